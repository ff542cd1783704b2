"""Finds the wanted channels under the names people give them, and their units."""

import re
from collections.abc import Sequence

from vepscope.errors import InputError

_OCCIPITAL = {"o1": "O1", "o2": "O2", "oz": "Oz"}
_CYRILLIC_O = "\N{CYRILLIC SMALL LETTER O}"
_UV_PER_UNIT = {"v": 1e6, "mv": 1e3, "uv": 1.0, "nv": 1e-3}
_MICRO = str.maketrans({"\N{MICRO SIGN}": "u", "\N{GREEK SMALL LETTER MU}": "u"})


def uv_per_unit(unit: str) -> float | None:
    return _UV_PER_UNIT.get(unit.strip().lower().translate(_MICRO))


def _site(label: str) -> str:
    """`EEG O1-Ref`, `O1..` and `o1` are all "o1"; `SaO2` and `PO1` stay what they are."""
    bare = re.sub(r"^eeg[\s:_-]+", "", label.strip().lower())
    return re.split(r"[\s.:_/-]", bare)[0].replace(_CYRILLIC_O, "o")


def choose_channels(labels: Sequence[str], wanted: Sequence[str] | None) -> dict[str, int]:
    """Map the name to report each channel under to its place in `labels`."""
    listing = ", ".join(labels) or "none"
    sites = [_site(label) for label in labels]
    if not wanted:
        wanted = [site for site in ("o1", "o2") if site in sites] or (
            ["oz"] if "oz" in sites else []
        )
        if not wanted and len(labels) == 1:
            return {labels[0]: 0}
        if not wanted:
            raise InputError(f"it has no O1, O2 or Oz; choose with --channels from: {listing}")
    chosen: dict[str, int] = {}
    for name in wanted:
        places = [at for at, label in enumerate(labels) if label.lower() == name.lower()]
        places = places or [at for at, site in enumerate(sites) if site == name.lower()]
        if not places:
            raise InputError(f"it has no channel {name!r}; its channels are: {listing}")
        if len(places) > 1:
            alike = ", ".join(labels[at] for at in places)
            raise InputError(
                f"several channels could be {name!r} ({alike}); choose with --channels"
            )
        if places[0] in chosen.values():
            raise InputError(f"channel {labels[places[0]]!r} is asked for twice")
        chosen[_OCCIPITAL.get(name.lower(), labels[places[0]])] = places[0]
    return chosen
