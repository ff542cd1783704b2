"""The rule as an object: give it each block, and ask it at any time what is known."""

from collections import Counter
from dataclasses import replace

import numpy as np

from vepscope.findings import Finding, finding
from vepscope.recording import EYES, Block, Eye, Floats, Limits, Lit, Train
from vepscope.result import EyeResult, Response, Sides
from vepscope.rule import estimates
from vepscope.rule.blocks import Leads
from vepscope.rule.evidence import Evidence, Tallies, Tally, weigh
from vepscope.rule.harmonics import DEAD_UV, RESPONDING_HZ
from vepscope.rule.outcome import judge_sides
from vepscope.rule.parameters import RULE, Parameters
from vepscope.rule.pooling import joined, mixed
from vepscope.rule.sides import compare_eyes, with_hemispheres

_PZ_SHARE = 0.7  # of the response against Fz
_FAST_POWER = -1.5  # above 13 Hz a normal response falls as this power of the rate


class Monitor:
    """It keeps sums and the latest train, so a block's cost does not grow with the exam."""

    def __init__(self, leads: Leads, limits: Limits, rule: Parameters = RULE) -> None:
        self.leads, self.limits, self.rule = leads, limits, rule
        self._closed: Tallies = {}
        self._train: Train | None = None
        self._latest: Tallies | None = {}  # with that train; None until it is needed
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
        self._evidence = {
            light: each
            for light, each in self._evidence.items()
            if train.light not in (light, "covered")
        }
        self._latest = None

    def is_slow(self, period_samples: int) -> bool:
        return self.leads.rate_hz / period_samples < self.rule.slow_below_hz

    def evidence(self, light: Lit) -> Evidence:
        if light not in self._evidence:
            self._evidence[light] = weigh(
                light, self._tallies(), self._closed, self.leads, self.rule
            )
        return self._evidence[light]

    def compare(self, longest_ms: float | None = None) -> tuple[dict[Eye, EyeResult], Sides]:
        """Each eye, and how they differ. Delays are sought up to `longest_ms`."""
        rule, found = self.rule, {eye: self.evidence(eye) for eye in EYES}
        log_lrs, sides = {eye: found[eye].log_lr for eye in EYES}, Sides()
        periods = [each for each in found["left"].guarded if each in found["right"].guarded]
        if periods and any(each.hinted for each in found.values()):
            pair = {eye: joined([found[eye].guarded[each] for each in periods]) for eye in EYES}
            # Without a slow rate the wraps stay in the interval, so that nothing is proved.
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

        first, slowest = next(iter(found.measured.values())), max(found.measured)
        live = np.diag(first.covariance[0]) < DEAD_UV
        sound = [
            name for name, own in zip(self.leads.sites, live, strict=True) if own or not live.any()
        ]
        sites = ("Oz",) if "Oz" in sound else tuple(sound)
        shares = np.isin(self.leads.sites, sites) / len(sites)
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
        if behind is None:
            normal_uv = rule.normal_uv * max(first.hz[0] / RESPONDING_HZ[0], 1) ** _FAST_POWER
            normal_uv /= 1 if self.leads.reference.lower() == "pz" else _PZ_SHARE
            small = estimates.amplitude_uv(first, rule)[0].high < normal_uv
        else:
            small = behind
        if found.log_lr > 0 or (found.hinted and not behind):
            return finding("too-weak", light)
        if not small:
            return finding("steady-tone") if 1 in found.dark_lines else finding("too-noisy", light)
        return None if self.had_enough(light, 1 if behind else 3) else finding("unfinished", light)

    def _tallies(self) -> Tallies:
        if self._latest is None and (train := self._train):
            key = train.light, train.period_samples
            tally = self._closed.get(key, Tally()).plus(train, self.leads, self.rule)
            self._latest = {**self._closed, key: tally}
        return self._latest or {}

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
