"""The rule as an object: give it each block, and ask it at any time what is known."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field, replace

import numpy as np

from vepscope.findings import Finding, finding
from vepscope.recording import EYES, Block, Eye, Floats, Light, Limits, Lit, Train
from vepscope.result import EyeResult, Response, Sides
from vepscope.rule import estimates, guards
from vepscope.rule.blocks import Leads, measure_train
from vepscope.rule.harmonics import RESPONDING_HZ, Harmonics
from vepscope.rule.likelihood import components, log_ratios, mixture, p_value
from vepscope.rule.outcome import judge_sides
from vepscope.rule.parameters import RULE, Parameters
from vepscope.rule.pooling import Pool, joined, mixed
from vepscope.rule.sides import compare_eyes, with_hemispheres

_PZ_SHARE = 0.7  # of the response against Fz
_FAST_POWER = -1.5  # above 13 Hz a normal response falls as this power of the rate


@dataclass(frozen=True)
class _Tally:
    """Of one light at one rate."""

    cortex: Pool | None = None
    retina: Pool | None = None
    blocks: int = 0
    dropped: Counter[str] = field(default_factory=Counter)
    fill_bias_uv: float = 0.0


@dataclass(frozen=True, eq=False)
class Evidence:
    """Of one light, by period. A rate without its controls is left out."""

    measured: dict[int, Harmonics] = field(default_factory=dict)
    guarded: dict[int, Harmonics] = field(default_factory=dict)  # less what the controls explain
    log_lrs: dict[int, float] = field(default_factory=dict)  # beyond the least favourable crosstalk
    hinted: bool = False  # it shows too much to be called absent
    beyond_dark: float = 0.0  # the log likelihood ratio against pickup
    dark_lines: tuple[int, ...] = ()  # the numbers of the harmonics that the covered trains show
    unguarded: bool = False  # the leads beside the eyes are of no use

    @property
    def log_lr(self) -> float:
        return sum(self.log_lrs.values())

    @property
    def pickup(self) -> bool:
        """An LED's edges reach many harmonics, and a tone only one of each rate."""
        return len(self.dark_lines) > 2 * len(self.measured)


class Monitor:
    """It keeps sums and the latest train, so a block's cost does not grow with the exam."""

    def __init__(self, leads: Leads, limits: Limits, rule: Parameters = RULE) -> None:
        self.leads, self.limits, self.rule = leads, limits, rule
        self._closed: dict[tuple[Light, int], _Tally] = defaultdict(_Tally)
        self._train: Train | None = None
        self._latest: _Tally | None = None  # with that train
        self._evidence: dict[Lit, Evidence] = {}

    def add(self, train: Train, block: Block) -> None:
        """`train` is the one that the block belongs to. Its other blocks are not read."""
        old = self._train
        if old and (old.light, old.first_sample) == (train.light, train.first_sample):
            self._train = replace(old, blocks=(*old.blocks, block))
        else:
            self._closed, self._train = self._tallies(), replace(train, blocks=(block,))
            self._evidence = {}
        # Only finished trains lend their noise, so a lit one changes nothing of the other eye.
        stale = self._evidence if train.light == "covered" else [train.light]
        self._latest, self._evidence = (
            None,
            {k: v for k, v in self._evidence.items() if k not in stale},
        )

    def is_slow(self, period_samples: int) -> bool:
        return self.leads.rate_hz / period_samples < self.rule.slow_below_hz

    def evidence(self, light: Lit) -> Evidence:
        if light not in self._evidence:
            self._evidence[light] = self._weigh(light)
        return self._evidence[light]

    def compare(self, longest_ms: float | None = None) -> tuple[dict[Eye, EyeResult], Sides]:
        """Each eye, and how they differ. Delays are sought up to `longest_ms`."""
        rule, found = self.rule, {eye: self.evidence(eye) for eye in EYES}
        log_lrs, sides = {eye: found[eye].log_lr for eye in EYES}, Sides()
        periods = [each for each in found["left"].guarded if each in found["right"].guarded]
        if periods and any(each.hinted for each in found.values()):
            pair = {eye: joined([found[eye].guarded[each] for each in periods]) for eye in EYES}
            slowest_ms = 1000 * max(periods) / self.leads.rate_hz
            within_ms = 0.76 * slowest_ms if self.is_slow(max(periods)) else np.inf
            longest_ms = longest_ms or min(rule.longest_delay_ms, within_ms)
            delay_ms, ratio, templated = compare_eyes(pair["left"], pair["right"], longest_ms, rule)
            # The mean of two likelihood ratios is one too.
            log_lrs = {e: np.logaddexp(log_lrs[e], templated[e]) - np.log(2) for e in EYES}
            seeing = [eye for eye in EYES if self._responds(found[eye], log_lrs[eye])]
            if len(seeing) == 1:
                sides = judge_sides(None, ratio, self.limits)
            elif seeing:
                sites = tuple(name * (name != self.leads.spared) for name in self.leads.sites)
                sides = judge_sides(delay_ms, ratio, self.limits)
                sides = with_hemispheres(sides, pair, sites, self.limits.hemisphere_ratio, rule)
        weak = [each.eye for each in sides.differences if each.code == "weak-eye"]
        retinas, eyes = self._retinas(), {}
        for eye, fellow in (EYES, EYES[::-1]):
            told = self.describe(eye, log_lrs[eye], eye in weak if found[fellow].hinted else None)
            eyes[eye] = replace(told, retina=retinas.get(eye, "unclear"))
        return eyes, sides

    def describe(
        self, light: Lit, log_lr: float | None = None, behind: bool | None = None
    ) -> EyeResult:
        """`behind` says whether it is surely far behind its fellow; None if that shows nothing."""
        found, rule = self.evidence(light), self.rule
        log_lr = found.log_lr if log_lr is None else log_lr
        tallies = [each for key, each in self._tallies().items() if key[0] == light]
        dropped = sum((each.dropped for each in tallies), Counter())
        told = EyeResult(blocks=sum(each.blocks for each in tallies), dropped=dict(dropped))
        if not found.measured:
            scant = finding("too-little-signal", light, dropped=dict(dropped))
            unguarded = finding("retina-unmeasured", light)
            return replace(told, doubt=unguarded if found.unguarded else scant)

        sound = [name for name in self.leads.sites if name != self.leads.spared]
        sites = ("Oz",) if "Oz" in sound else tuple(sound)
        shares = np.isin(self.leads.sites, sites) / len(sites)
        first, slowest = next(iter(found.measured.values())), max(found.measured)
        amplitude_uv, noise_uv = estimates.amplitude_uv(mixed(first, shares), rule)
        doubt, latency_ms = None, None
        response: Response = "present"
        if not self._responds(found, log_lr):
            doubt = self._doubt(light, behind, shares)
            response = "unclear" if doubt else "absent"
        elif self.is_slow(slowest):
            latency_ms = estimates.latency_ms(mixed(found.measured[slowest], shares), rule)
        return replace(
            told,
            response=response,
            doubt=doubt,
            p_value=float(np.exp(-np.clip(log_lr, 0, 690))),
            amplitude_uv=amplitude_uv,
            noise_uv=noise_uv,
            latency_ms=latency_ms,
            flash_hz=float(first.hz[0]),
            sites=sites,
            pickup=found.pickup,
        )

    def had_enough(self, light: Lit, times: int = 1) -> bool:
        """Whether it has had the usable flashes that must come before `absent`."""
        seconds = {
            period: each.seconds.max() for period, each in self.evidence(light).measured.items()
        }
        slow_s = sum(each for period, each in seconds.items() if self.is_slow(period))
        return bool(min(sum(seconds.values()), 3 * slow_s) >= times * self.rule.least_s)

    def _responds(self, found: Evidence, log_lr: float) -> bool:
        return bool(
            log_lr >= self.rule.present_log_lr and found.beyond_dark >= -np.log(self.rule.alpha)
        )

    def _doubt(self, light: Lit, behind: bool | None, shares: Floats) -> Finding | None:
        """Why an eye without a sure response is not absent."""
        found, rule = self.evidence(light), self.rule
        first = mixed(next(iter(found.guarded.values())), shares)
        if found.pickup:
            return finding("pickup")
        if found.log_lr > 0 if behind else found.hinted:
            return finding("too-weak", light)
        normal_uv = rule.normal_uv * max(first.hz[0] / RESPONDING_HZ[0], 1) ** _FAST_POWER
        normal_uv /= 1 if self.leads.reference.lower() == "pz" else _PZ_SHARE
        if not (
            estimates.amplitude_uv(first, rule)[0].high < normal_uv if behind is None else behind
        ):
            return finding("steady-tone") if 1 in found.dark_lines else finding("too-noisy", light)
        return None if self.had_enough(light, 1 if behind else 3) else finding("unfinished", light)

    def _tallies(self) -> dict[tuple[Light, int], _Tally]:
        if not (train := self._train):
            return self._closed
        key = train.light, train.period_samples
        if not self._latest:
            old, new = self._closed[key], measure_train(train, self.leads, self.rule)
            self._latest = _Tally(
                self._pooled(old.cortex, new.cortex, train.light == "covered"),
                self._pooled(old.retina, new.retina),
                old.blocks + len(train.blocks) - new.dropped.total(),
                old.dropped + new.dropped,
                max(old.fill_bias_uv, new.fill_bias_uv),
            )
        return defaultdict(_Tally, {**self._closed, key: self._latest})

    def _pooled(self, old: Pool | None, found: Harmonics | None, dark: bool = False) -> Pool | None:
        new = (
            Pool.of(found, log_ratios(found, self.rule) if dark else 0 * found.hz)
            if found
            else None
        )
        return old + new if old and new else old or new

    def _weigh(self, light: Lit) -> Evidence:
        leads, rule, tallies = self.leads, self.rule, self._tallies()
        measured, guarded, darks, shares, ergs = {}, [], [], [], []
        lines: list[int] = []
        unguarded = False

        def steadied(own: Pool, key: tuple[Light, int]) -> Harmonics:
            pools = (t.cortex for k, t in self._closed.items() if k[1] == key[1] and k != key)
            return own.harmonics(list(filter(None, pools)), rule.pooled_dof)

        for (own_light, period), own in tallies.items():
            dark = tallies.get(("covered", period), _Tally()).cortex
            if own_light != light or not own.cortex or (leads.covered and not dark):
                continue
            if leads.retinas and not own.retina:
                unguarded = True
                continue
            found = steadied(own.cortex, (light, period))
            if not found.dof.any():
                continue
            # With the most that they can add counted as noise, strays never stand out of it.
            stray = rule.stray_uv**2 + len(leads.sites) * own.fill_bias_uv**2
            added = stray * np.eye(len(leads.sites))
            if dark:
                darks.append(steadied(dark, ("covered", period)))
                shows, noise = guards.dark_noise(dark, darks[-1], rule)
                lines, added = [*lines, *(1 + np.flatnonzero(shows)).tolist()], added + noise
                shares.append(
                    (own.cortex.weight + 1e-100) / (own.cortex.weight + dark.weight + 1e-100)
                )
            if own.retina:
                beside = np.array([light in (eye, "both") or leads.retinas == 1 for eye in EYES])
                ergs.append(mixed(own.retina.harmonics(), beside[: leads.retinas].astype(float)))
            measured[period] = found
            guarded.append(replace(found, covariance=found.covariance + added))
        if not measured:
            return Evidence(unguarded=unguarded)

        lit = likeliest = joined(guarded)
        if ergs:
            lit, likeliest = guards.beyond_retina(lit, joined(ergs), leads.reference, rule)
        ends = np.cumsum([len(each.hz) for each in guarded])
        rows = dict(zip(measured, map(slice, [0, *ends], ends), strict=True))
        observed, expected = components(lit, rule)
        log_lrs = mixture(observed, expected, rule)
        hinted = log_lrs.sum() > 0 or p_value(observed, rule.gains[1] * expected) < rule.hint_p
        beyond = np.inf
        if darks:
            beyond = log_lrs.sum() - guards.as_pickup(
                lit, joined(darks), np.concatenate(shares), rule
            )
        return Evidence(
            measured,
            {period: likeliest[each] for period, each in rows.items()},
            {period: float(log_lrs[each].sum()) for period, each in rows.items()},
            bool(hinted),
            beyond,
            tuple(lines),
        )

    def _retinas(self) -> dict[Eye, Response]:
        """At the first rate, less the other eye's lead, which has the same blinks and reference."""
        pools = {key: each.retina for key, each in self._tallies().items() if each.retina}
        period = next((period for light, period in pools if light in EYES), 0)
        signs = np.array([1.0, -1.0])[: self.leads.retinas]
        found = {
            light: mixed(pool.harmonics(), signs)
            for (light, own), pool in pools.items()
            if own == period
        }
        ergs = {eye: found[eye] for eye in EYES if eye in found}
        return estimates.judge_retinas(ergs, found.get("covered"), self.rule)
