"""One exam on a headset that is connected, for the terminal and the console alike."""

from collections.abc import Callable
from pathlib import Path

from shared_protocol import limits
from vepscope.exam.protocol import Protocol
from vepscope.exam.runner import Progress, Runner
from vepscope.headset.link.headset import Headset
from vepscope.recording import Emulation, Exam, Recording
from vepscope.saved.journal import Journal

# It is also given a way to the exam so far, which takes time to put together.
Watch = Callable[[Progress, Callable[[], Exam]], None]


async def examine(
    headset: Headset,
    protocol: Protocol,
    unlock: bool,
    emulation: Emulation | None,
    journal: Path,
    watch: Watch,
) -> Recording:
    """Return what was recorded, however it ended. It holds nothing from before or after."""
    while must_rest(headset, protocol):
        await headset.wait(1)
    await headset.rest()  # after another exam, or after it was switched on
    await headset.renew(protocol.rate_hz)
    keep = headset.link.keep
    runner: Runner = Runner(
        headset, protocol, unlock, emulation, lambda now: watch(now, runner.exam), Journal(journal)
    )
    try:
        return await runner.run()
    finally:
        headset.link.keep = keep


def must_rest(headset: Headset, protocol: Protocol) -> bool:
    """Whether this exam could run into the limit on flashes, for what earlier ones have spent.

    The firmware cannot know who wears it, so only a minute of darkness starts its total again.
    """
    status = headset.conversation.status
    lit_s = protocol.max_exam_s * protocol.train_s / (protocol.train_s + limits.REST_MS / 1000)
    if not protocol.adaptive:
        lit_s = min(lit_s, len(protocol.sequence()) * protocol.train_s)
    slowest_s = lit_s * limits.MAX_SAMPLE_US / limits.SAMPLE_US
    return bool(status and status.flicker_left_s < min(slowest_s, limits.MAX_FLICKER_MS // 1000))
