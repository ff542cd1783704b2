"""Powers the board on: puts the stand-ins in place, then runs main.py as a board would."""

import sys

_BALLAST_MARGIN = 90_000


def run(main_path: str) -> None:
    if sys.implementation.name != "micropython":
        from . import cpython

        cpython.install_pointers()
        sys.modules["micropython"] = sys.modules["uctypes"] = cpython
    # Before `time` and `gc` are replaced, as CPython's own modules need the real ones.
    import gc
    import hashlib  # noqa: F401

    from . import bluetooth, collector, machine, time
    from .world import WORLD

    if WORLD.port == "pico-w":
        from . import rp2

        sys.modules["rp2"] = rp2
    else:
        from . import esp32

        sys.modules["esp32"] = esp32
    sys.modules.update({"bluetooth": bluetooth, "gc": collector, "machine": machine, "time": time})
    if WORLD.settings["heap_bytes"]:
        gc.collect()
        spare = gc.mem_free() - WORLD.settings["heap_bytes"]  # type: ignore[attr-defined]
        WORLD.settings["ballast"] = bytearray(spare - _BALLAST_MARGIN)
        # The heap is not one piece, so the rest is taken in small ones.
        while gc.mem_free() > WORLD.settings["heap_bytes"]:  # type: ignore[attr-defined]
            WORLD.settings["ballast"] = (WORLD.settings["ballast"], bytes(20))
    try:
        with open(main_path) as source:
            code = compile(source.read(), main_path, "exec")
        exec(code, {"__name__": "__main__"})
    except Exception as error:
        WORLD.tell("crash", repr(error))
    # A board now waits at its prompt, with the pins as the program left them.
    while True:
        time.sleep_ms(1000)
