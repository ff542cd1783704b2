"""What the operator is asked and shown during an exam. It all goes to standard error."""

import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich import progress
from rich.console import Console

from vepscope.errors import InputError
from vepscope.exam.runner import Progress

_QUESTION = """\
Flashing light can provoke a seizure. Do not test anyone who has epilepsy, has had a
seizure or has felt unwell under flashing light. Stay with the person; Ctrl-C stops the flashes.
Do you confirm that this person never had any of these, and may be flashed? [y/N] """
_UNLOCK = """\
--unlock allows flashes that are more likely to provoke a seizure: at 15-25 Hz, in both eyes,
or for over 10 s. The recording will note it. Go on? [y/N] """


def rule_out_photosensitivity() -> bool:
    """True only on a clear yes."""
    answer = _ask(_QUESTION)
    if answer is None:
        raise InputError(
            "the photosensitivity question got no answer; --yes declares none is known"
        )
    return answer


def confirm_unlock() -> None:
    if not _ask(_UNLOCK):
        raise InputError("not screened: the unlock was not confirmed, so nothing was flashed")


def _ask(question: str) -> bool | None:
    print(question, end="", file=sys.stderr, flush=True)
    # asyncio would hold Ctrl-C back until the answer came.
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        answer = sys.stdin.readline()
    finally:
        signal.signal(signal.SIGINT, handler)
    if not (answer and sys.stdin.isatty()):
        print(file=sys.stderr)
    return answer.strip().lower() in ("y", "yes") if answer else None


@contextmanager
def show_progress(emulated: bool) -> Iterator[Callable[[Progress], None]]:
    """Bars on a terminal; elsewhere, a line for each finding."""
    console = Console(stderr=True, highlight=False)
    console.print(f"Connected to {'the emulated' if emulated else 'the'} headset.")
    if not console.is_terminal:
        yield lambda now: console.print(f"{now.step}: {now.finding}") if now.finding else None
        return
    tasks: dict[str, progress.TaskID] = {}
    columns = ("{task.description}", progress.BarColumn(), "{task.fields[finding]}")
    with progress.Progress(*columns, console=console) as bars:

        def update(now: Progress) -> None:
            if now.step not in tasks:
                tasks[now.step] = bars.add_task(now.step, total=1, finding="")
            bars.update(tasks[now.step], completed=now.done, finding=now.finding)

        yield update
