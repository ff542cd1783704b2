"""Runs one function over many items on the machine's cores."""

import multiprocessing
import os
import signal
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from typing import TypeVar

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")
# Fewer items than this are done before new processes would have started.
_WORTH_A_POOL = 40
_MOST_WORKERS = 8


def map_in_order(
    function: Callable[[_Item], _Result],
    items: Sequence[_Item],
    on_progress: Callable[[float], None],
) -> Iterator[_Result]:
    """The first exception ends the rest. `on_progress` gets the share that is done."""
    workers = min(os.cpu_count() or 1, _MOST_WORKERS)
    pool = None
    if workers > 1 and len(items) >= _WORTH_A_POOL:
        # Not forked, as a progress bar's thread may hold a lock. Ctrl-C is the parent's to handle.
        context = multiprocessing.get_context("spawn")
        pool = ProcessPoolExecutor(workers, context, signal.signal, (signal.SIGINT, signal.SIG_IGN))
    try:
        results = pool.map(function, items, chunksize=2) if pool else map(function, items)
        for done, result in enumerate(results, 1):
            on_progress(done / len(items))
            yield result
    finally:
        if pool:
            pool.shutdown(cancel_futures=True)
