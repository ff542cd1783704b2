"""Puts the firmware on a board. Until its last step the board has no main.py, and so stays dark."""

import hashlib
import secrets
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from shared_protocol import access
from vepscope.errors import HeadsetError
from vepscope.headset.deployment.fitness import NEEDS, UnfitError, check_board, check_room
from vepscope.headset.deployment.image import find_compiler, write_image
from vepscope.headset.deployment.remote import Remote
from vepscope.headset.deployment.wiring import Wiring
from vepscope.headset.keys import KeyStore

# Firmware that has had a client runs a watchdog, which resets the board once it is stopped.
_WATCHDOG_S = 3.0


@dataclass(frozen=True)
class Deployed:
    serial: str
    micropython: str
    architecture: str
    files: int
    new_key: bool


def deploy(
    remote: Remote, wiring: Wiring, keys: KeyStore, new_key: bool, on_step: Callable[[str], None]
) -> Deployed:
    find_compiler()  # before the board is disturbed
    try:
        return _attempt(remote, wiring, keys, new_key, on_step)
    except UnfitError:
        raise
    except HeadsetError as error:
        on_step(f"Trying once more, as {error}")
        time.sleep(_WATCHDOG_S)
        return _attempt(remote, wiring, keys, new_key, on_step)


def _attempt(
    remote: Remote, wiring: Wiring, keys: KeyStore, new_key: bool, on_step: Callable[[str], None]
) -> Deployed:
    facts = remote.probe(NEEDS[wiring.board], tuple(wiring.pins.used.values()))
    architecture = check_board(facts, wiring)
    serial = access.serial_of(facts.unique_id).hex()
    key = None if new_key else keys.find(serial)
    fresh = key is None
    key = key or secrets.token_bytes(access.KEY_BYTES)
    with tempfile.TemporaryDirectory(prefix="vepscope-") as folder:
        root = Path(folder)
        on_step(f"Compiling for {architecture}")
        write_image(root, wiring, key, architecture)
        wanted = {
            path.relative_to(root).as_posix(): hashlib.sha256(path.read_bytes()).hexdigest()
            for path in root.rglob("*")
            if path.is_file()
        }
        check_room(facts, [(root / name).stat().st_size for name in wanted])
        on_step(f"Copying {len(wanted)} files")
        remote.clear()
        remote.copy(root)
    on_step("Verifying")
    found = remote.hashes()
    if wrong := sorted(name for name in wanted | found if wanted.get(name) != found.get(name)):
        raise HeadsetError(f"{wrong[0]} on the board is not what was sent, so it was not started")
    keys.save(serial, key)  # before the board starts to ask for it
    remote.start()
    return Deployed(serial, ".".join(map(str, facts.version)), architecture, len(wanted), fresh)
