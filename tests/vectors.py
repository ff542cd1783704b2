"""The byte vectors of docs/wire.md, read from that page."""

import re
from pathlib import Path

from shared_protocol import wire

DOCUMENTED_STATUS = wire.Status(
    1000, 2500, 2_000_000, 0, 0, 0, 0, 0, 0, 4500, 360, 244, 0, 0, 3900, 0, 0, 1, 0, 3, 0
)


def documented_vectors():
    page = (Path(__file__).parents[1] / "docs/wire.md").read_text(encoding="utf-8")
    return {
        name: text.replace(" ", "")
        for name, text in re.findall(r"(?m)^\| (\w+) \|.*`([0-9a-f ]{16,})` \|$", page)
    }
