"""One light's trains at one rate, as their sums show them. Figures and features start here."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from vepscope.analysis.statistics import Harmonic
from vepscope.analysis.steady.blocks import CleanBlocks, average, clean, pick_channels
from vepscope.recording import Light, Train

MIN_BLOCKS = 6  # that are clean, for a mean that is worth using


@dataclass(frozen=True)
class Leads:
    """How to read blocks, whose first `cortex` channels lie over the visual cortex."""

    rate_hz: float
    uv_per_code: float
    cortex: int = 2


@dataclass(frozen=True, eq=False)
class Run:
    light: Light
    trains: tuple[Train, ...]
    leads: Leads

    @property
    def flash_hz(self) -> float:
        return self.leads.rate_hz / self.trains[0].period_samples

    @cached_property
    def blocks(self) -> CleanBlocks:
        return self.channels(tuple(range(self.leads.cortex)))

    def channels(self, places: tuple[int, ...]) -> CleanBlocks:
        trains = [pick_channels(train, places) for train in self.trains]
        return clean(trains, self.leads.uv_per_code)

    @property
    def usable(self) -> bool:
        return len(self.blocks) >= MIN_BLOCKS

    @cached_property
    def spectrum(self) -> Harmonic:
        """Every harmonic of the sums, with its noise from the spread of the blocks."""
        return average(self.blocks)


def find_runs(trains: Sequence[Train], light: Light, leads: Leads) -> dict[int, Run]:
    """Group one light's trains by period."""
    groups: dict[int, list[Train]] = {}
    for train in trains:
        if train.light == light:
            groups.setdefault(train.period_samples, []).append(train)
    return {period: Run(light, tuple(group), leads) for period, group in groups.items()}
