"""The board's main.py: put the parts together and run them, dark on every way out."""

import time

from firmware.boards import pico_w as board
from firmware.stimulator import Stimulator

_STEP_MS = 10


def _serve(stimulator: Stimulator) -> None:
    # Imported here so that the LEDs are already dark while the rest compiles, or fails to.
    import bluetooth
    import machine

    from firmware.ads1299 import Ads1299
    from firmware.gatt import Gatt
    from firmware.headset import Headset
    from firmware.sampler import Sampler

    bus, select, ready = board.open_converter()
    converter = Ads1299(bus, select)
    sampler = Sampler(converter, ready, stimulator)
    gatt = Gatt(bluetooth.BLE(), machine.unique_id(), board.SERIES_OHM)
    headset = Headset(converter, sampler, stimulator, gatt)
    try:
        headset.start()
        while True:
            headset.step()
            time.sleep_ms(_STEP_MS)
    finally:
        stimulator.dark()
        sampler.stop()
        gatt.close()


if __name__ == "__main__":
    _serve(Stimulator(board.open_leds()))
