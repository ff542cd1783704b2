"""A board over USB, through mpremote."""

import json
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from vepscope.errors import HeadsetError
from vepscope.headset.deployment.image import FOLDERS, MAIN

_MARK = "vepscope:"
_PATIENCE_S = 180
_WAITING = MAIN + ".new"

_PROBE = """
import binascii, machine, sys
def has(path):
    module, _, name = path.partition(".")
    try:
        found = __import__(module)
    except ImportError:
        return False
    return not name or hasattr(found, name)
def exists(pin):
    try:
        machine.Pin(pin)
    except ValueError:
        return False
    return True
memory = 0
if has("esp32.idf_heap_info"):
    import esp32
    memory = sum(region[0] for region in esp32.idf_heap_info(esp32.HEAP_DATA))
disk = os.statvfs("/")
ours = [os.stat(path)[6] for top in {paths!r} for path, folder in walk(top) if not folder]
it = sys.implementation
answer = dict(
    platform=sys.platform,
    machine=getattr(it, "_machine", sys.platform),
    version=it.version[:3],
    mpy=getattr(it, "_mpy", 0),
    missing=[path for path in {needs!r} if not has(path)],
    absent_pins=[pin for pin in {pins!r} if not exists(pin)],
    memory_bytes=memory,
    room_bytes=disk[0] * (disk[4] + sum(size // disk[0] + 1 for size in ours)),
    unique_id=binascii.hexlify(machine.unique_id()).decode(),
)
"""
_TREE = """
import os
def walk(path):
    try:
        folder = os.stat(path)[0] & 0x4000
    except OSError:
        return
    if folder:
        for name in os.listdir(path):
            yield from walk(path + "/" + name)
    yield path, folder
"""
_CLEAR = """
for top in {paths!r}:
    for path, folder in list(walk(top)):
        (os.rmdir if folder else os.remove)(path)
answer = None
"""
_HASH = """
import binascii, hashlib
answer = {{}}
for top in {paths!r}:
    for path, folder in walk(top):
        if not folder:
            with open(path, "rb") as file:
                answer[path] = binascii.hexlify(hashlib.sha256(file.read()).digest()).decode()
"""
_TOPS = (_WAITING, "config.json", "key.bin", *FOLDERS)


@dataclass(frozen=True)
class Facts:
    platform: str
    machine: str
    version: tuple[int, ...]
    mpy: int  # sys.implementation._mpy: the .mpy version and the architecture
    missing: list[str]  # of the modules and names that were asked for
    absent_pins: list[int]
    memory_bytes: int  # of an ESP32
    room_bytes: int  # in flash memory, once an earlier firmware is removed
    unique_id: bytes


class Remote:
    def __init__(self, port: str) -> None:
        self._port = port

    def probe(self, needs: tuple[str, ...], pins: tuple[int, ...]) -> Facts:
        """This also stops the firmware, which leaves the LEDs dark."""
        found = self._ask(_TREE + _PROBE.format(paths=(MAIN, *_TOPS), needs=needs, pins=pins))
        found |= {
            "version": tuple(found["version"]),
            "unique_id": bytes.fromhex(found["unique_id"]),
        }
        return Facts(**found)

    def clear(self) -> None:
        """main.py goes first: without it, nothing runs."""
        self._ask(_TREE + _CLEAR.format(paths=(MAIN, *_TOPS)))

    def copy(self, root: Path) -> None:
        """All but main.py takes its own name."""
        (root / MAIN).rename(root / _WAITING)
        try:
            self._run("fs", "cp", "-r", *_TOPS, ":", folder=root)
        finally:
            (root / _WAITING).rename(root / MAIN)

    def hashes(self) -> dict[str, str]:
        found: dict[str, str] = self._ask(_TREE + _HASH.format(paths=_TOPS))
        return {MAIN if name == _WAITING else name: value for name, value in found.items()}

    def start(self) -> None:
        self._run("exec", f"import os; os.rename({_WAITING!r}, {MAIN!r})", "+", "reset")

    def _ask(self, program: str) -> Any:
        output = self._run("exec", f"{program}\nimport json\nprint({_MARK!r} + json.dumps(answer))")
        try:
            return json.loads(output.rpartition(_MARK)[2].splitlines()[0])
        except (ValueError, IndexError):
            raise HeadsetError(f"the board's answer was garbled: {output[-200:]!r}") from None

    def _run(self, *arguments: str, folder: Path | None = None) -> str:
        command = [sys.executable, "-m", "mpremote", "connect", self._port, *arguments]
        try:
            done = subprocess.run(
                command,
                cwd=folder,
                stdin=subprocess.DEVNULL,
                capture_output=True,
                text=True,
                errors="replace",
                timeout=_PATIENCE_S,
            )
        except subprocess.TimeoutExpired:
            raise HeadsetError(
                f"the board on {self._port} did not answer in {_PATIENCE_S} s"
            ) from None
        if done.returncode:
            cause = ((done.stderr.strip() or done.stdout.strip()).splitlines() or ["no answer"])[-1]
            raise HeadsetError(f"mpremote failed on {self._port}: {cause}")
        return done.stdout


def find_port() -> str:
    """The one USB serial device. With several, the wrong board would lose its program."""
    from serial.tools import list_ports

    ports = [port.device for port in list_ports.comports() if port.vid is not None]
    if not ports:
        raise HeadsetError("no board is on USB: use a data cable, and install MicroPython first")
    if len(ports) > 1:
        raise HeadsetError(
            f"several USB devices could be the board; choose with --port from: {', '.join(ports)}"
        )
    return str(ports[0])
