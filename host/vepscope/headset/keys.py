"""The headsets' keys on this computer, each in a file that only its user can read."""

import json
import os
import re
import stat
from pathlib import Path

import platformdirs

from shared_protocol import access
from vepscope.errors import InputError, about, system_cause
from vepscope.phrases import phrase

_FORMAT, _VERSION = "vepscope-key", 1
_SERIAL = re.compile(f"[0-9a-f]{{{2 * access.SERIAL_BYTES}}}")
_MOST_BYTES = 1000


class KeyStore:
    def __init__(self, folder: Path | None = None) -> None:
        named = os.environ.get("VEPSCOPE_KEYS")
        self.folder = folder or (
            Path(named) if named else platformdirs.user_config_path("vepscope") / "keys"
        )

    def serials(self) -> list[str]:
        return sorted(
            path.stem for path in self.folder.glob("*.key") if _SERIAL.fullmatch(path.stem)
        )

    def find(self, serial: str) -> bytes | None:
        path = self.folder / f"{serial}.key"
        if not (_SERIAL.fullmatch(serial) and path.exists()):
            return None
        if os.name == "posix" and path.stat().st_mode & (stat.S_IRWXG | stat.S_IRWXO):
            raise InputError(
                phrase("other users can read the key {path}; run chmod 600 on it", path=path)
            )
        return _read(path)[1]

    def save(self, serial: str, key: bytes) -> None:
        self.folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        partial = self.folder / f".{serial}.{os.getpid()}"
        try:
            _write_new(partial, serial, key)
            partial.replace(self.folder / f"{serial}.key")
        finally:
            partial.unlink(missing_ok=True)

    def export(self, serial: str, path: Path) -> None:
        key = self.find(serial)
        if key is None:
            held = ", ".join(self.serials()) or phrase("none")
            raise InputError(
                phrase(
                    "there is no key for {serial!r}; this computer has: {held}",
                    serial=serial,
                    held=held,
                )
            )
        if path.exists():
            raise InputError(phrase("{path} exists, and is not written over", path=path))
        _write_new(path, serial, key)

    def take(self, path: Path, replace: bool) -> str:
        """Import an exported key, and return its headset's serial number."""
        serial, key = _read(path)
        if not replace and self.find(serial) not in (None, key):
            raise InputError(
                phrase(
                    "this computer has another key for {serial}; --replace drops that one",
                    serial=serial,
                )
            )
        self.save(serial, key)
        return serial


def _write_new(path: Path, serial: str, key: bytes) -> None:
    content = {"format": _FORMAT, "version": _VERSION, "serial": serial, "key": key.hex()}
    with open(
        path, "x", encoding="ascii", opener=lambda name, flags: os.open(name, flags, 0o600)
    ) as file:
        json.dump(content, file)


def _read(path: Path) -> tuple[str, bytes]:
    try:
        with path.open("rb") as file:
            content = json.loads(file.read(_MOST_BYTES))
        known, version = content["format"] == _FORMAT, content["version"]
        serial, key = content["serial"], bytes.fromhex(content["key"])
        known = known and bool(_SERIAL.fullmatch(serial)) and len(key) == access.KEY_BYTES
    except OSError as error:
        raise about(path, system_cause(error)) from None
    except (ValueError, KeyError, TypeError):
        known = False
    if not known:
        raise InputError(phrase("{path} is not a vepscope key", path=path))
    if version != _VERSION:
        raise InputError(
            phrase(
                "{path} has format version {version}; update vepscope to open it",
                path=path,
                version=version,
            )
        )
    return serial, key
