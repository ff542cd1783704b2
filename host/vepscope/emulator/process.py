"""The process in which the firmware runs."""

import json
import os
import subprocess
import sys
import tempfile
from importlib.util import find_spec
from pathlib import Path
from shutil import copytree, ignore_patterns
from typing import Any, Literal

from vepscope.emulator.board import pipe
from vepscope.errors import HeadsetError
from vepscope.headset.deployment.image import write_image
from vepscope.headset.deployment.wiring import Wiring

Interpreter = Literal["micropython", "cpython"]

# The stand-ins share this heap with the firmware, and each word in it is 64 bits wide.
_HEAP = "1m"
_BOOT = "from board.boot import run; run('main.py')"


def best_interpreter() -> Interpreter:
    return "micropython" if find_spec("micropython_unix") else "cpython"


def interpreter_command(interpreter: Interpreter) -> list[str]:
    if interpreter == "micropython":
        return [sys.executable, "-P", "-m", "micropython_unix", "-X", f"heapsize={_HEAP}"]
    return [sys.executable, "-S", "-B"]


def stage(root: Path, wiring: Wiring, key: bytes | None, architecture: str | None = None) -> None:
    """Lay out a board's file system, with the stand-ins beside the firmware."""
    write_image(root, wiring, key, architecture)
    copytree(Path(pipe.__file__).parent, root / "board", ignore=ignore_patterns("__pycache__"))


class BoardProcess:
    def __init__(
        self, interpreter: Interpreter, wiring: Wiring, key: bytes | None, architecture: str | None
    ) -> None:
        self._folder = tempfile.TemporaryDirectory(prefix="vepscope-board-")
        root = self._folder.name
        stage(Path(root), wiring, key, architecture)
        self.console: list[str] = []
        self._process = subprocess.Popen(
            [*interpreter_command(interpreter), "-c", _BOOT],
            cwd=root,
            env={**os.environ, "MICROPYPATH": root, "PYTHONSAFEPATH": ""},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            start_new_session=True,  # Ctrl-C is for the host, which must then stop the LEDs
        )

    def receive(self) -> Any:
        assert self._process.stdout is not None
        for line in self._process.stdout:
            printed, mark, message = line.decode(errors="replace").partition(pipe.MARK)
            if printed.strip():
                self.console.append(printed.strip())
            if mark:
                return json.loads(message)
        raise HeadsetError(f"the emulated board stopped: {' | '.join(self.console[-5:])}")

    def reply(self, answer: object) -> None:
        assert self._process.stdin is not None
        self._process.stdin.write(pipe.frame_reply(answer))
        self._process.stdin.flush()

    def close(self) -> None:
        self._process.kill()
        self._process.communicate()
        self._folder.cleanup()
