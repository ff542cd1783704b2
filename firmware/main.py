"""The board's main.py: the LEDs go dark before anything else is loaded, or fails to be.

Whatever ends the firmware restarts the board, but for Ctrl-C, by which a deploy takes it over.
"""

import gc
import json
import sys
import time

import bluetooth
from machine import Pin, reset

# Collecting this often while the code loads keeps the free memory in one piece.
_LOADING_GARBAGE_BYTES = 1000
# A board that fails at every start must still leave time to reach it over USB.
_PAUSE_MS = 2000


def _run() -> None:
    with open("config.json") as file:
        config = json.load(file)
    for name in ("left", "right", "covered"):
        Pin(config["pins"][name], Pin.OUT, value=0)

    # Before the heap grows: on an ESP32 that takes memory which the radio needs to start.
    radio = bluetooth.BLE()
    radio.active(True)
    gc.threshold(_LOADING_GARBAGE_BYTES)
    from firmware.serve import serve

    serve(config, radio)


if __name__ == "__main__":
    try:
        _run()
    except Exception as error:
        try:
            sys.print_exception(error)  # type: ignore[attr-defined]
        except MemoryError:
            pass
        time.sleep_ms(_PAUSE_MS)
    reset()
