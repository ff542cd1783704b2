"""The files that go on a board. The emulator runs exactly these."""

import shutil
import subprocess
from importlib.util import find_spec
from pathlib import Path

import shared_protocol
from vepscope.errors import InputError, VepscopeError
from vepscope.headset.deployment.wiring import Wiring, firmware_folder

MPY_VERSION = (6, 3)
MAIN = "main.py"
FOLDERS = ("firmware", "shared_protocol")
_OTHER_BOARDS = {
    "pico-w": ("esp32", "esp32_edges", "esp32_flashes"),
    "esp32": ("pico_w", "pico_pio"),
}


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


def find_compiler() -> str:
    """The one from the package, or where that has no build, one on the PATH."""
    if find_spec("mpy_cross"):
        import mpy_cross

        mpy_cross.fix_perms()
        return str(mpy_cross.mpy_cross)
    version = "mpy v{}.{}".format(*MPY_VERSION)
    found = shutil.which("mpy-cross")
    if found and version in _run(found, "--version").stdout:
        return found
    raise InputError(
        f"deploy needs an mpy-cross that emits {version}, and the package has none for this "
        "computer. Put one on the PATH (on Windows on ARM, `pip install mpy-cross` in an x64 "
        "Python), or deploy from another computer and bring the key with `vepscope keys`"
    )


def cross_compile(source: Path, target: Path, architecture: str, name: str) -> None:
    done = _run(
        find_compiler(), f"-march={architecture}", "-s", name, "-o", str(target), str(source)
    )
    if done.returncode:
        raise VepscopeError(f"mpy-cross could not compile {name} for {architecture}: {done.stdout}")


def _run(*command: str) -> subprocess.CompletedProcess[str]:
    try:
        return subprocess.run(
            command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, errors="replace"
        )
    except OSError as error:
        raise InputError(f"{command[0]} could not be run: {error.strerror}") from None
