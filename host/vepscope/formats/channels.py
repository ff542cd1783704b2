"""Finds the wanted channels under the names people give them, and their units."""

import re
from collections.abc import Sequence

from vepscope.errors import InputError
from vepscope.phrases import phrase
from vepscope.recording import Eye

OCCIPITAL = {"o1": "O1", "o2": "O2", "oz": "Oz"}
SIDES = {"left": phrase("left"), "right": phrase("right")}  # as the names of traces
_EYES: dict[str, Eye] = {
    **dict.fromkeys(("le", "os", "left"), "left"),
    **dict.fromkeys(("re", "od", "right"), "right"),
}
_CYRILLIC_O = "\N{CYRILLIC SMALL LETTER O}"
_PREFIXES = {
    1e6: ("", ""),
    1e3: ("m", "milli"),
    1.0: ("u", "micro"),
    1e-3: ("n", "nano"),
}
_UV_PER_UNIT = {
    name: factor
    for factor, (short, long) in _PREFIXES.items()
    for name in (
        f"{short}v",
        f"{short}volt",
        f"{short}volts",
        f"{long}v",
        f"{long}volt",
        f"{long}volts",
    )
} | {"\u0432": 1e6, "мв": 1e3, "мкв": 1.0, "нв": 1e-3}
_MICRO = str.maketrans({"\N{MICRO SIGN}": "u", "\N{GREEK SMALL LETTER MU}": "u"})


def uv_per_unit(unit: str) -> float | None:
    return _UV_PER_UNIT.get(unit.strip().lower().translate(_MICRO))


def eye_of(label: str) -> Eye | None:
    """`RE`, `OD` and `Right eye` are all "right"."""
    bare = re.sub(r"[ _]?eye$", "", label.strip().lower())
    return _EYES.get(bare)


def site(label: str) -> str:
    """`EEG O1-Ref`, `O1..` and `o1` are all "o1"; `SaO2` and `PO1` stay what they are."""
    bare = re.sub(r"^(eeg|[эе]{2}\u0433)[\s.:_-]*(?=\w)", "", label.strip().lower())
    first = re.split(r"[\s.:_/(\[–−-]", bare)[0].replace(_CYRILLIC_O, "o")
    # A pulse oximeter's channel is no electrode.
    if re.match(r"o2[\s_-]*sat", bare):
        return bare
    return re.sub(r"(?<=^o[12z])([am][12]|ref|avg)$", "", first)


def standard_name(label: str) -> str:
    """`EEG po7-Ref` is "PO7", and `Oz..` is "Oz"."""
    return site(label).upper().replace("Z", "z")


def choose_channels(
    labels: Sequence[str], wanted: Sequence[str] | None, advice: str = ""
) -> dict[str, int]:
    """Map the name to report each channel under to its place in `labels`."""
    listing = ", ".join(labels) or phrase("none")
    sites = [site(label) for label in labels]
    if not wanted:
        wanted = [name for name in ("o1", "o2") if name in sites] or (
            ["oz"] if "oz" in sites else []
        )
        # Columns without names leave nothing to choose by.
        if not wanted and (
            len(labels) == 1 or (len(labels) == 2 and all(map(str.isdigit, labels)))
        ):
            return {label: at for at, label in enumerate(labels)}
        if not wanted:
            lack = phrase(
                "it has no O1, O2 or Oz; choose with --channels from: {listing}", listing=listing
            )
            raise InputError(
                phrase("{lack} ({advice})", lack=lack, advice=advice) if advice else lack
            )
    chosen: dict[str, int] = {}
    for name in wanted:
        key = name.lower().replace(_CYRILLIC_O, "o")
        places = [at for at, label in enumerate(labels) if label.lower() == name.lower()]
        places = places or [at for at, each in enumerate(sites) if each == key]
        if not places and name.isdigit() and not any(map(str.isdigit, labels)):
            places = list(range(len(labels)))[int(name) - 1 : int(name)]
        if not places:
            raise InputError(
                phrase(
                    "it has no channel {name!r}; its channels are: {listing}",
                    name=name,
                    listing=listing,
                )
            )
        if len(places) > 1:
            alike = ", ".join(labels[at] for at in places)
            raise InputError(
                phrase(
                    "several channels could be {name} ({alike}); choose with --channels",
                    name=OCCIPITAL.get(key, name),
                    alike=alike,
                )
            )
        if places[0] in chosen.values():
            raise InputError(phrase("channel {name!r} is asked for twice", name=labels[places[0]]))
        chosen[OCCIPITAL.get(key, labels[places[0]])] = places[0]
    return chosen
