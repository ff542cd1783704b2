"""How many simulated people pass with one eye late or weak, or one hemisphere weak."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from matplotlib.figure import Figure

from benchmarks.common import find_recordings, print_table
from benchmarks.exams import draw_jobs, run_jobs
from vepscope.emulator.person.people import PEOPLE

PICTURE = Path(__file__).parent.parent / "docs/passes.png"
_AXES = ("Delay of the left eye (ms)", "Gain of the left eye", "Gain of the right hemisphere")
# Each point: its axis, its value, and how many people.
POINTS = [
    *((0, ms, 20) for ms in (0, 20, 50, 110)),
    *((0, ms, 100) for ms in (30, 76, 150)),
    (1, 0.2, 100),
    (1, 0.5, 20),
    (2, 0.25, 40),
    (2, 0.0, 20),
]
Counts = tuple[int, float, Counter[str]]


def count(axis: int, value: float, people: int) -> Counts:
    typical = PEOPLE["typical"]
    traits = (
        replace(typical, extra_delay_s=(value / 1000, 0)),
        replace(typical, eye_gain=(value, 1)),
        replace(typical, hemisphere_gain=(1, value)),
    )[axis]
    jobs = draw_jobs(traits, range(people), find_recordings("raw-rest/*.edf"))
    return axis, value, Counter(each.outcome for each in run_jobs(jobs))


def run() -> None:
    show([count(*point) for point in sorted(POINTS)])


def show(found: Sequence[Counts]) -> None:
    outcomes = ("pass", "refer", "inconclusive")
    print_table(
        ["", "value", "people", *outcomes],
        ([_AXES[axis], value, n.total(), *(n[o] for o in outcomes)] for axis, value, n in found),
    )
    figure = Figure(figsize=(9, 2.8), layout="constrained")
    panels = figure.subplots(1, len(_AXES), sharey=True)
    for at, (panel, label) in enumerate(zip(panels, _AXES, strict=True)):
        points = {value: counts for axis, value, counts in found if axis == at}
        # A gain of 1 is a delay of 0.
        points |= {1.0: found[0][2]} if at else {}
        for outcome, style in (("pass", "o-"), ("refer", "s--")):
            shares = [100 * each[outcome] / each.total() for each in points.values()]
            panel.plot(list(points), shares, style, label=outcome, markersize=4)
        panel.set(xlabel=label, ylim=(-4, 104))
        panel.grid(alpha=0.3)
    panels[0].set_ylabel("Simulated people (%)")
    panels[0].legend(loc="center right")
    figure.savefig(PICTURE, dpi=110)
