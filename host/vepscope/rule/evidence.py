"""What one light's flashes show, beyond noise and beyond each control."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from vepscope.recording import EYES, Light, Lit, Train
from vepscope.rule import guards
from vepscope.rule.blocks import Leads, measure_train
from vepscope.rule.harmonics import Harmonics
from vepscope.rule.likelihood import components, log_ratios, mixture, p_value
from vepscope.rule.parameters import Parameters
from vepscope.rule.pooling import Pool, joined, mixed


@dataclass(frozen=True)
class Tally:
    """Of one light at one rate."""

    cortex: Pool | None = None
    retina: Pool | None = None
    blocks: int = 0
    dropped: Counter[str] = field(default_factory=Counter)
    fill_bias_uv: float = 0.0

    def plus(self, train: Train, leads: Leads, rule: Parameters) -> "Tally":
        new, cortex, retina = measure_train(train, leads, rule), self.cortex, self.retina
        if new.cortex:
            dark = train.light == "covered"
            cortex = Pool.of(new.cortex, log_ratios(new.cortex, rule) if dark else 0.0) + cortex
        if new.retina:
            retina = Pool.of(new.retina) + retina
        blocks = self.blocks + len(train.blocks) - new.dropped.total()
        bias_uv = max(self.fill_bias_uv, new.fill_bias_uv)
        return Tally(cortex, retina, blocks, self.dropped + new.dropped, bias_uv)


Tallies = Mapping[tuple[Light, int], Tally]  # by light and period


@dataclass(frozen=True, eq=False)
class Evidence:
    """By period. A rate without its controls is left out."""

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
        """An LED's edges reach many harmonics, and a tone only one or two of each rate."""
        return len(self.dark_lines) > 2 * len(self.measured)


def weigh(
    light: Lit, tallies: Tallies, closed: Tallies, leads: Leads, rule: Parameters
) -> Evidence:
    """The other lights' trains in `closed` lend their noise."""
    measured, guarded, darks, shares, ergs = {}, [], [], [], []
    lines: list[int] = []
    unguarded, sites = False, len(leads.sites)
    beside = np.array([light in (eye, "both") or leads.retinas == 1 for eye in EYES], float)

    def pooled(own: Pool, key: tuple[Light, int]) -> Harmonics:
        others = (tally.cortex for k, tally in closed.items() if k[1] == key[1] and k != key)
        return own.harmonics(list(filter(None, others)), rule.pooled_dof)

    for (own_light, period), own in tallies.items():
        dark = tallies.get(("covered", period), Tally()).cortex
        if own_light != light or not own.cortex or (leads.covered and not dark):
            continue
        found, unbounded = pooled(own.cortex, (light, period)), leads.retinas and not own.retina
        unguarded |= bool(unbounded)
        if unbounded or not found.dof.any():
            continue
        # With the most that they can add counted as noise, strays never stand out of it.
        added = (rule.stray_uv**2 + sites * own.fill_bias_uv**2) * np.eye(sites)
        if dark:
            darks.append(pooled(dark, ("covered", period)))
            shows, noise = guards.dark_noise(dark, darks[-1], rule)
            lines, added = [*lines, *(1 + np.flatnonzero(shows)).tolist()], added + noise
            weight = own.cortex.weight + 1e-100
            shares.append(weight / (weight + dark.weight))
        if own.retina:
            ergs.append(mixed(own.retina.harmonics(), beside[: leads.retinas]))
        measured[period] = found
        guarded.append(replace(found, covariance=found.covariance + added))
    if not measured:
        return Evidence(unguarded=unguarded)

    lit = likeliest = joined(guarded)
    if ergs:
        lit, likeliest = guards.beyond_retina(lit, joined(ergs), leads.reference, rule)
    observed, expected = components(lit, rule)
    log_lrs = mixture(observed, expected, rule)
    # A hint is sought among the faint responses, which the second gain stands for.
    hinted = log_lrs.sum() > 0 or p_value(observed, rule.gains[1] * expected) < rule.hint_p
    pickup = (
        guards.as_pickup(lit, joined(darks), np.concatenate(shares), rule) if darks else -np.inf
    )
    ends = np.cumsum([len(each.hz) for each in guarded])
    rows = dict(zip(measured, map(slice, [0, *ends], ends), strict=True))
    return Evidence(
        measured,
        {period: likeliest[each] for period, each in rows.items()},
        {period: float(log_lrs[each].sum()) for period, each in rows.items()},
        bool(hinted),
        log_lrs.sum() - pickup,
        tuple(lines),
    )
