"""A progress bar on standard error, where that is a terminal."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import Progress


@contextmanager
def progress_bar(step: str) -> Iterator[Callable[[float], None]]:
    """Yield a function that takes the share that is done."""
    console = Console(stderr=True)
    with Progress(console=console, disable=not console.is_terminal, redirect_stdout=False) as bar:
        task = bar.add_task(step, total=1)
        yield lambda done: bar.update(task, completed=done)
