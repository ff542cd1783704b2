"""Screening of the visual pathway by the steady-state visual evoked potential.

The names listed here and in `vepscope.method` are the public interface. The rest is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from vepscope.errors import InputError

if TYPE_CHECKING:
    from vepscope.library import Detection, detect

__all__ = ["Detection", "InputError", "detect"]
__version__ = "0.1.0"


def __getattr__(name: str) -> object:
    # On first use, so that the command line starts fast and can limit BLAS threads first.
    if name in __all__:
        return getattr(import_module("vepscope.library"), name)
    raise AttributeError(f"module 'vepscope' has no attribute {name!r}")
