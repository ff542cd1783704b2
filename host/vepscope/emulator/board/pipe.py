"""JSON messages between the rig and the board's process, over its standard streams."""

import json
import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

# Whatever else the process prints is the firmware's console.
MARK = "\x1e"
SIZE_DIGITS = 8


def ask(message: "list[Any]", into: "memoryview | None" = None) -> "Any":
    """Return the answer; or read its bytes `into` a buffer, and return their number."""
    sys.stdout.buffer.write((MARK + json.dumps(message) + "\n").encode())
    sys.stdout.flush()
    answers: Any = sys.stdin.buffer
    size = answers.read(SIZE_DIGITS)
    if not size:
        raise SystemExit  # the rig has gone
    return answers.readinto(into[: int(size)]) if into else json.loads(answers.read(int(size)))


def frame_reply(reply: "Any") -> bytes:
    data = reply if isinstance(reply, bytes) else json.dumps(reply).encode()
    return f"{len(data):08d}".encode() + data
