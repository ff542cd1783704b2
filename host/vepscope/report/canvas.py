"""What every figure shares: its look, its size, and its way into a page."""

import base64
import io
import threading
from collections.abc import Callable
from typing import Any, Generic, ParamSpec

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

_Arguments = ParamSpec("_Arguments")

# Told apart without colour vision, and by their dashes in black and white.
_LOOKS = (("#0b62a4", "-"), ("#c8551b", "--"), ("#00795a", ":"), ("#8a4a9e", "-."))
GUIDE = "#99a"
_LOCK = threading.Lock()  # matplotlib's settings are shared between threads
_STYLE = {
    "svg.fonttype": "none",
    "svg.hashsalt": "vepscope",
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": "#667",
    "legend.frameon": False,
    "text.parse_math": False,
}


def look(number: int) -> tuple[str, str]:
    """A line's colour and dashes."""
    return _LOOKS[number % len(_LOOKS)]


def new_axes(x_label: str, y_label: str, height_in: float = 2.4) -> Axes:
    box = (0.14, 0.46 / height_in, 0.83, 1 - 0.72 / height_in)
    return Figure(figsize=(4.2, height_in)).add_axes(box, xlabel=x_label, ylabel=y_label)


class Drawing(Generic[_Arguments]):
    """Wraps a function that draws on `new_axes`. Calling it gives an SVG data address."""

    def __init__(self, draw: Callable[_Arguments, Axes]) -> None:
        self._draw = draw

    def __call__(self, *arguments: _Arguments.args, **options: _Arguments.kwargs) -> str:
        metadata = {"Date": None, "Creator": None, "Type": None}
        svg = _saved(lambda: self._draw(*arguments, **options), format="svg", metadata=metadata)
        return "data:image/svg+xml;base64," + base64.b64encode(svg).decode()

    def png(self, *arguments: _Arguments.args, **options: _Arguments.kwargs) -> bytes:
        return _saved(lambda: self._draw(*arguments, **options), format="png", dpi=250)


def _saved(draw: Callable[[], Axes], **options: Any) -> bytes:
    with _LOCK, matplotlib.rc_context(_STYLE):  # type: ignore[arg-type]
        axes = draw()
        if not axes.get_legend() and axes.get_legend_handles_labels()[1]:
            axes.legend(
                loc="lower right",
                bbox_to_anchor=(1, 1),
                ncols=4,
                borderaxespad=0,
                borderpad=0.2,
                columnspacing=0.8,
                handlelength=1.6,
                handletextpad=0.4,
            )
        figure = axes.get_figure(root=True)
        assert figure
        image = io.BytesIO()
        figure.savefig(image, **options)
    return image.getvalue()
