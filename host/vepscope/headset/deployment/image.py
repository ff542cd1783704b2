"""The files that go on a board. The emulator runs exactly these."""

import subprocess
from importlib.util import find_spec
from pathlib import Path

import shared_protocol
from vepscope.errors import InputError, VepscopeError
from vepscope.headset.deployment.wiring import Wiring, firmware_folder

MAIN = "main.py"
FOLDERS = ("firmware", "shared_protocol")
_OTHER_BOARDS = {"pico-w": ("esp32",), "esp32": ("pico_w", "pico_pio")}


def write_image(root: Path, wiring: Wiring, key: bytes | None, architecture: str | None) -> None:
    """Lay out a board's file system: compiled for an architecture, or as source."""
    for name, folder in zip(
        FOLDERS, (firmware_folder(), Path(shared_protocol.__file__).parent), strict=True
    ):
        for source in sorted(folder.rglob("*.py")):
            place = Path(name) / source.relative_to(folder)
            (root / place).parent.mkdir(parents=True, exist_ok=True)
            if source.name == MAIN:  # a board runs this one only as source
                (root / MAIN).write_bytes(source.read_bytes())
            elif source.stem in _OTHER_BOARDS[wiring.board]:
                continue
            elif architecture:
                cross_compile(
                    source, (root / place).with_suffix(".mpy"), architecture, place.as_posix()
                )
            else:
                (root / place).write_bytes(source.read_bytes())
    (root / "config.json").write_text(wiring.model_dump_json(), encoding="ascii")
    if key:
        (root / "key.bin").write_bytes(key)


def cross_compile(source: Path, target: Path, architecture: str, name: str) -> None:
    if not find_spec("mpy_cross"):
        raise InputError("mpy-cross has no build for this computer, so it cannot deploy")
    import mpy_cross

    arguments = (f"-march={architecture}", "-s", name, "-o", str(target), str(source))
    process = mpy_cross.run(*arguments, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
    output, _ = process.communicate()
    if process.returncode:
        raise VepscopeError(f"mpy-cross could not compile {name} for {architecture}: {output}")
