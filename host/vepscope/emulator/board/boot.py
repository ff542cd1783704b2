"""Powers the board on: puts the stand-ins in place, then runs main.py as a board would."""

import sys


def run(main_path: str) -> None:
    if sys.implementation.name != "micropython":
        from . import cpython

        cpython.install_pointers()
        sys.modules["micropython"] = cpython
    from . import bluetooth, machine, time
    from .world import WORLD

    sys.modules.update({"bluetooth": bluetooth, "machine": machine, "time": time})
    try:
        with open(main_path) as source:
            code = compile(source.read(), main_path, "exec")
        exec(code, {"__name__": "__main__"})
    except Exception as error:
        WORLD.tell("crash", repr(error))
    # A board now waits at its prompt, with the pins as the program left them.
    while True:
        time.sleep_ms(1000)
