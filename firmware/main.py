"""The board's main.py: the LEDs go dark before anything else is loaded, or fails to be."""

import gc
import json

from machine import Pin

# Collecting this often while the code loads keeps the free memory in one piece.
_LOADING_GARBAGE_BYTES = 1000


def _run() -> None:
    with open("config.json") as file:
        config = json.load(file)
    for name in ("left", "right", "covered"):
        Pin(config["pins"][name], Pin.OUT, value=0)

    gc.threshold(_LOADING_GARBAGE_BYTES)
    from firmware.serve import serve

    serve(config)


if __name__ == "__main__":
    _run()
