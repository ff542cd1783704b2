"""A person's visits over time, against their own earlier ones."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes

from vepscope.classifier.norms import MIN_VISITS, PersonalNorm, personal_norm
from vepscope.report.canvas import Drawing, look, new_axes
from vepscope.report.language import _


@dataclass(frozen=True)
class Course:
    """One eye's amplitudes under one protocol, the oldest first."""

    times: Sequence[datetime]
    amplitudes_uv: Sequence[float]

    @property
    def norm(self) -> PersonalNorm | None:
        """From all visits but the latest."""
        earlier = self.amplitudes_uv[:-1]
        return personal_norm(earlier) if len(earlier) >= MIN_VISITS else None

    @property
    def alert(self) -> bool:
        """A response that has gone alerts, however wide the norm."""
        norm, latest_uv = self.norm, self.amplitudes_uv[-1]
        return bool(norm and (norm.alerts(latest_uv) or latest_uv == 0 < norm.baseline))


def courses(visits: Sequence[tuple[datetime, Mapping[str, float | None]]]) -> dict[str, Course]:
    """A visit at which an eye was unclear has None for it, and is no part of its course."""
    found = {}
    for eye in ("right", "left"):
        points = [(time, size) for time, sizes in visits if (size := sizes.get(eye)) is not None]
        if points:
            times, sizes_uv = zip(*points, strict=True)
            found[eye] = Course(list(times), list(sizes_uv))
    return found


def draw_courses(found: Mapping[str, Course]) -> dict[str, str]:
    """On one scale."""
    top_uv = 1.3 * max(1.0, *(max(course.amplitudes_uv) for course in found.values()))
    return {eye: _draw_course(course, top_uv) for eye, course in found.items()}


@Drawing
def _draw_course(course: Course, top_uv: float) -> Axes:
    axes, colour = new_axes("", _("Amplitude (µV)")), look(0)[0]
    days = np.asarray(dates.date2num(course.times))  # type: ignore[no-untyped-call]
    axes.plot(days, course.amplitudes_uv, "o-", color=colour, markersize=4, clip_on=False)
    if norm := course.norm:
        margin = norm.limit_scales * norm.scale
        band = norm.baseline - margin, norm.baseline + margin
        axes.axhspan(*band, color=colour, alpha=0.14, linewidth=0, label=_("personal norm"))
    span = float(np.ptp(days)) or 1.0
    ticks = np.unique(np.linspace(days.min(), days.max(), 3))
    form = "%Y-%m-%d" if span > 3 else "%Y-%m-%d\n%H:%M"
    times = dates.num2date(ticks)  # type: ignore[no-untyped-call]
    axes.set_xticks(ticks, [time.astimezone().strftime(form) for time in times])
    axes.set(xlim=(days.min() - 0.15 * span, days.max() + 0.15 * span), ylim=(0, top_uv))
    return axes
