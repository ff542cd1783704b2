"""The files that go on a board. The emulator runs exactly these."""

import shutil
from pathlib import Path

import shared_protocol


def board_files() -> dict[str, Path]:
    """Map each path on the board to its source."""
    shared = Path(shared_protocol.__file__).parent
    packaged = Path(__file__).with_name("_firmware")
    firmware = packaged if packaged.is_dir() else shared.with_name("firmware")
    files = {
        f"{name}/{source.relative_to(folder).as_posix()}": source
        for name, folder in (("firmware", firmware), ("shared_protocol", shared))
        for source in sorted(folder.rglob("*.py"))
    }
    files["main.py"] = files.pop("firmware/main.py")
    return files


def copy_board_files(root: Path) -> None:
    for name, source in board_files().items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(source, root / name)
