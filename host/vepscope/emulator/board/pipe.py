"""JSON messages between the rig and the board's process, over its standard streams."""

import json
import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

# Whatever else the process prints is the firmware's console.
MARK = "\x1e"
SIZE_DIGITS = 8


def ask(message: "list[Any]") -> "Any":
    sys.stdout.buffer.write((MARK + json.dumps(message) + "\n").encode())
    sys.stdout.flush()
    size = sys.stdin.buffer.read(SIZE_DIGITS)
    if not size:
        raise SystemExit  # the rig has gone
    return json.loads(sys.stdin.buffer.read(int(size)))


def frame_reply(reply: "Any") -> bytes:
    data = json.dumps(reply).encode()
    return f"{len(data):08d}".encode() + data
