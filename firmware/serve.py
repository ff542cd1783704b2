"""Puts the parts together and runs them, dark on every way out."""

import gc

import machine

from firmware.ads1299 import Ads1299
from firmware.controls import Controls
from firmware.door import Door
from firmware.gatt import Gatt
from firmware.headset import Headset
from firmware.recorder import Recorder
from firmware.safety import FlashGuard
from firmware.storage import Storage, read
from firmware.upkeep import Upkeep
from firmware.watchdog import Watchdog
from shared_protocol import access, wire

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    import bluetooth

    from firmware.hints import Board

_STEP_MS = 10


def _read_key() -> "bytes | None":
    key = read("key.bin")
    return key if key and len(key) == access.KEY_BYTES else None


def serve(config: "dict[str, Any]", radio: "bluetooth.BLE") -> None:
    """Returns when the board needs a restart."""
    name = "firmware.boards." + config["board"].replace("-", "_")
    board: Board = __import__(name, None, None, ("Board",)).Board(config["pins"])
    gatt = Gatt(radio, access.serial_of(machine.unique_id()), board.can_encrypt)
    try:
        key = _read_key()
        watchdog = Watchdog(board.watchdog_ms)
        storage = Storage(watchdog, config["series_ohm"])
        guard = FlashGuard(storage.spent_ms(), storage.keep_spent)
        converter = Ads1299(board, config["site_leads"], config["light_sensors"], config["pins"])
        recorder = Recorder(board, converter, guard, config["photodiode"])
        recorder.start()
        features = wire.HAS_KEY if key else 0
        features |= wire.HAS_PHOTODIODE if config["photodiode"] else 0
        features |= wire.HAS_SENSORS if converter.sensors else 0
        features |= wire.CAN_ENCRYPT if board.can_encrypt else 0
        kind = wire.BOARDS.index(config["board"])
        facts = (kind, board.top_speed, converter.site_leads, features, converter.chip_id)
        gatt.open(facts + (config["series_ohm"], config["left_cd_m2"], config["right_cd_m2"]))
        gatt.show_currents(storage.currents())
        controls = Controls(board, config)
        headset = Headset(recorder, controls, gatt, Door(gatt, key), storage)
        upkeep = Upkeep(watchdog, gatt, guard, controls)
        if config["board"] == "pico-w":
            from firmware.heap import Heap

            gatt.heap = Heap()
        gc.threshold(-1)  # from now on, only when the heap is full
        while True:
            headset.step()
            if not upkeep.step():
                return
            board.rest(_STEP_MS)
    finally:
        board.dark()
        board.close()
        gatt.close()
