"""Screening of the visual pathway by the steady-state visual evoked potential.

The names listed here and in `vepscope.method` are the public interface. The rest is internal.
numpy is imported on first use, so that the command line starts fast and can limit BLAS threads.
"""

import math
from collections.abc import Sequence
from importlib import import_module
from typing import TYPE_CHECKING, Any

from vepscope.errors import InputError

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from vepscope.analysis.steady.detection import Detection

__all__ = ["Detection", "InputError", "detect"]
__version__ = "0.1.0"


def detect(
    samples: "ArrayLike | Any",
    rate_hz: float | None = None,
    flash_hz: float | None = None,
    tolerance: float = 0.0,
    *,
    channels: Sequence[str] | None = None,
    sites: Sequence[str] | None = None,
) -> "Detection":
    """Test for a steady-state response to flashes at `flash_hz`.

    Args:
        samples: channels x time, in uV; one channel may be a flat array. NaN marks a
            missing sample. Or an `mne.io.Raw`, which brings its own rate and units.
        rate_hz: samples a second. A period need not be a whole number of samples.
        flash_hz: the nominal flash rate.
        tolerance: the relative error allowed in `flash_hz`. The best rate within it is
            reported, and the p-value pays for the search.
        channels: those to take from a Raw. By default O1 and O2, or else Oz, or the only one.
        sites: the names of an array's rows, such as ("PO7", "Oz", "PO8", "POz"), which the
            result repeats. All rows are tested together. Of a Raw, it chooses as `channels` does.

    Raises:
        InputError: the samples or rates cannot be tested; the message says why.
    """
    from vepscope.analysis.steady.detection import detect_trials

    if flash_hz is None:
        raise InputError("give the flash rate as flash_hz")
    if channels is not None and sites is not None:
        raise InputError("give channels or sites, not both")
    if hasattr(samples, "ch_names") and hasattr(samples, "n_times"):
        from vepscope.formats.microvolts import to_recording
        from vepscope.formats.mne_readers import from_raw

        try:
            recording = to_recording(from_raw(samples), channels or sites, None)
        except InputError as error:
            raise InputError(f"the Raw: {error}".replace("--channels", "channels=")) from None
        if rate_hz is not None and not math.isclose(rate_hz, recording.rate_hz, rel_tol=1e-6):
            raise InputError(f"rate_hz is {rate_hz:g}, but the Raw has {recording.rate_hz:g}")
        samples, rate_hz, sites = recording.samples_uv, recording.rate_hz, recording.channels
    elif rate_hz is None or channels is not None:
        raise InputError("an array needs rate_hz, and has no channels to choose by name")
    return detect_trials([samples], rate_hz, flash_hz, tolerance, sites=sites)[0]


def __getattr__(name: str) -> object:
    if name == "Detection":
        return import_module("vepscope.analysis.steady.detection").Detection
    raise AttributeError(f"module 'vepscope' has no attribute {name!r}")
