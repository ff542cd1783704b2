"""Powers the board on: puts the stand-ins in place, then runs main.py as a board would."""

import sys


class _Console:
    """Stands in for `sys`. What the firmware prints is the exception that ended it."""

    @staticmethod
    def print_exception(error: Exception) -> None:
        from .world import WORLD

        WORLD.tell("crash", repr(error))


def _take_heap_but(size: int) -> object:
    """The stand-ins' own garbage, from here on, has to fit in what is left too."""
    kept_free = bytearray(size)
    ballast: object = None
    for piece in (10_000, 500, 1):
        try:
            while True:
                ballast = (ballast, bytes(piece))
        except MemoryError:
            pass
    del kept_free
    return ballast


def run(main_path: str) -> None:
    if sys.implementation.name != "micropython":
        from . import cpython

        cpython.install_pointers()
        sys.modules["micropython"] = sys.modules["uctypes"] = cpython
    # Before `time` and `gc` are replaced, as CPython's own modules need the real ones.
    import gc
    import hashlib  # noqa: F401

    from . import bluetooth, collector, flash, machine, time
    from .world import WORLD

    if WORLD.port == "pico-w":
        from . import rp2

        sys.modules["rp2"] = rp2
    else:
        from . import esp32

        sys.modules["esp32"] = esp32
    sys.modules.update({"bluetooth": bluetooth, "gc": collector, "machine": machine, "time": time})
    if WORLD.settings["heap_bytes"]:
        WORLD.settings["ballast"] = _take_heap_but(WORLD.settings["heap_bytes"])
        gc.collect()
    with open(main_path) as source:
        code = compile(source.read(), main_path, "exec")
    flash.install()
    sys.modules["sys"] = _Console  # type: ignore[assignment]
    try:
        exec(code, {"__name__": "__main__"})
    except Exception as error:
        _Console.print_exception(error)
    # A board now waits at its prompt, with the pins as the program left them.
    while True:
        time.sleep_ms(1000)
