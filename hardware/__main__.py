"""Writes hardware/made/ afresh, if the design breaks no electrical rule."""

import sys

from hardware.design import BOARDS, headset
from hardware.outputs import FOLDER, files
from hardware.rules import violations

if broken := [f"{board}: {each}" for board in BOARDS for each in violations(headset(board))]:
    sys.exit("\n".join(broken))
FOLDER.mkdir(exist_ok=True)
for name, text in files().items():
    (FOLDER / name).write_text(text, encoding="utf-8", newline="\n")
