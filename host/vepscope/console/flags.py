"""A message that the terminal shares names its options. On a page they are fields."""

import re

from vepscope.phrases import phrase
from vepscope.report.language import _, say

METHODS = {
    "neighbours": phrase("Nearest neighbours"),
    "logistic": phrase("Logistic regression"),
    "trees": phrase("Tree ensemble"),
    "reference": phrase("Reference intervals"),
}
_FIELDS = {
    "--prevalence": phrase("Prevalence"),
    "--miss-cost": phrase("Cost of a miss"),
    "--hz": phrase("Flash rate, Hz"),
    "--kind": phrase("Test"),
    "--eye": phrase("Eye"),
    "--channels": phrase("Channels"),
    "--start": phrase("Start, s"),
    "--duration": phrase("Duration, s"),
    "--rate": phrase("Samples a second"),
    "--unit": phrase("Unit"),
    "--trials": phrase("Marker of the trials or flashes"),
    "--markers": phrase("Column of markers"),
    "--sheet": phrase("Sheet, variable or stream"),
    "--reference": METHODS["reference"],
    **{f"--keep {name}": words for name, words in METHODS.items()},
}
_FLAG = re.compile(rf"(?<![\w(-])(?:{'|'.join(_FIELDS)})(?![\w-])")


def name_fields(text: str) -> str:
    """Of text that is in the language spoken already, as a model's stored summary is."""
    return _FLAG.sub(lambda flag: _("“{field}”", field=say(_FIELDS[flag[0]])), text)
