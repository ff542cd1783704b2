"""The names of things, which several reports share. A template reaches them as `terms`."""

from collections import Counter
from collections.abc import Sequence

from vepscope.phrases import Phrase, joined, phrase

EYE_NAMES = {
    "right": phrase("Right eye (OD)"),
    "left": phrase("Left eye (OS)"),
    "both": phrase("Both eyes (OU)"),
}
RESPONSES = {
    "present": phrase("response present"),
    "absent": phrase("response absent"),
    "unclear": phrase("unclear"),
}
RETINA_RESPONSES = RESPONSES | {"absent": phrase("little or no response")}
PEAK_NAMES = {"trough": phrase("trough"), "peak": phrase("peak")}  # the others go by their symbols
LABELS = {"healthy": phrase("healthy"), "pathology": phrase("pathology")}
_PLACES = {
    "Oz": phrase(
        "Oz is on the midline, above the bump at the back of the skull by a tenth of the way from "
        "there to the bridge of the nose."
    ),
    "POz": phrase("POz is as far again above Oz."),
    "PO7": phrase("PO7 is level with Oz, a tenth of the way round the head to the left."),
    "PO8": phrase("PO8 is level with Oz, a tenth of the way round the head to the right."),
    "O1": phrase("O1 is over the left hemisphere, a twentieth of the way round the head from Oz."),
    "O2": phrase("O2 is over the right hemisphere, a twentieth of the way round the head from Oz."),
}

# A protocol and a saved exam hold these as plain text, which is looked up whole.
PROTOCOL_WORDS = (
    phrase("This is not an ISCEV standard VEP."),
    phrase(
        "Unlike an ISCEV standard ERG, it has no full-field bowl, no background light and no set "
        "adaptation, pupils are not dilated, and the flash's strength is the builder's."
    ),
    phrase(
        "Unlike an ISCEV stimulus-response series, it has no full-field bowl and no set "
        "adaptation, pupils are not dilated, flashes come under a second apart, and their width "
        "sets their strength."
    ),
    phrase(
        "Unlike the ISCEV standard flash VEP, it has no electrode at Oz, the interval is "
        "jittered, and the eyecup's field and strength are the builder's."
    ),
    phrase(
        "Unlike the ISCEV standard flash VEP, the interval is jittered, and the eyecup's field "
        "and strength are the builder's."
    ),
    phrase(
        "PO7, Oz, PO8 and POz over the visual cortex and LE and RE beside the eyes, against Pz."
    ),
    phrase(
        "PO7, Oz, PO8 and POz over the visual cortex and LE and RE beside the eyes, against Fz."
    ),
    phrase("O1 and O2 over the visual cortex and LE and RE beside the eyes, against Pz."),
    phrase("O1 and O2 over the visual cortex and LE and RE beside the eyes, against Fz."),
    # Of the headset that had two leads.
    phrase("O1 and O2 against Fz."),
    phrase("O1 and O2 against Fz, averaged into one trace."),
    phrase(
        "The O1 lead on the skin under the left eye (LE) and the O2 lead under the right (RE), "
        "against Fz."
    ),
)


def period_caption(sites: Sequence[str]) -> Phrase:
    if len(sites) <= 2:
        return phrase("The mean of one flash period, positive up, with its 95 % confidence band.")
    return phrase(
        "The mean of one flash period, positive up. The bold trace has its 95 % confidence band."
    )


def place_sites(sites: Sequence[str]) -> Phrase:
    """Where each electrode goes, by the 10-10 system. All are found from Oz."""
    return joined(words for site, words in _PLACES.items() if site in (*sites, "Oz"))


def dropped(causes: Counter[str]) -> Phrase:
    """Blocks or sweeps, as "2 clipped, 1 flat"."""
    return joined(
        (phrase("{count} {cause}", count=count, cause=cause) for cause, count in causes.items()),
        ", ",
    )
