"""Proves a built headset, with nobody wearing it, its leads joined and its cups closed."""

from collections.abc import AsyncIterator, Callable

import numpy as np

from shared_protocol import limits, wire
from vepscope.errors import HeadsetError
from vepscope.headset.link.headset import Headset, lead_names
from vepscope.headset.link.refusals import FaultError
from vepscope.headset.selftest import eyecups
from vepscope.headset.selftest.check import Check, arrived, by_name, judged, listen
from vepscope.headset.selftest.leads import check_leads
from vepscope.recording import Floats

_TEST_SIGNAL_UV, _TEST_SIGNAL_ERROR = 1875.0, 0.05
# The data sheet's noise is 0.2 uV. Far less means that the codes are stuck.
_NOISE_UV = (0.05, 1.0)
_CLOCK_ERROR = 0.025
_LISTEN_S = 3.0
_LEAST_RAW_SHARE = 0.9
_MOST_LOST_SHARE = 0.002
_TRAIN = wire.Train(wire.COVERED, 0, 38, limits.MAX_PULSE_US, 1, 7, 8, 0)
_CHANNELS_BY_ID = {0x1C: 4, 0x1D: 6, 0x1E: 8}
_CHECKS_BY_FAULT = {
    wire.NO_CONVERTER: "chip ID",
    wire.FEW_CHANNELS: "chip ID",
    wire.BAD_REGISTER: "registers",
    wire.STUCK: "test signal",
    wire.BAD_CLOCK: "clock",
}


async def run_selftest(
    headset: Headset, on_check: Callable[[Check], None], calibrate: bool = False
) -> list[Check]:
    checks = []
    try:
        async with headset:
            async for check in _checks(headset, calibrate):
                checks.append(check)
                on_check(check)
    except FaultError as error:
        found, _, advice = str(error).partition(": ")[2].partition("; ")
        checks.append(Check(_CHECKS_BY_FAULT.get(error.fault, "samples"), False, found, advice))
        on_check(checks[-1])
    except HeadsetError as error:
        if not checks:
            raise
        checks.append(
            Check("link", False, str(error), "check the battery, and bring the headset closer")
        )
        on_check(checks[-1])
    return checks


async def _checks(headset: Headset, calibrate: bool) -> AsyncIterator[Check]:
    chip_id = headset.info.chip_id
    channels = _CHANNELS_BY_ID.get(chip_id & 0x1F)
    yield judged(
        "chip ID", bool(channels), f"{chip_id:#04x}: {channels} channels", "check the SPI wires"
    )
    await headset.use_channels(lead_names(headset.info.site_leads))
    # The firmware reads back each register that it writes, and has a fault if one differs.
    status = await headset.listen_to(wire.FROM_TEST_SIGNAL)
    yield judged(
        "registers",
        status.source == wire.FROM_TEST_SIGNAL,
        "read back as written",
        "check the SPI wires",
    )
    signal_uv = await listen(headset, _LISTEN_S)
    yield _test_signal(signal_uv)
    await headset.listen_to(wire.FROM_SHORT)
    shorted_uv = await listen(headset, _LISTEN_S)
    yield _noise(shorted_uv)
    status = await headset.listen_to(wire.FROM_ELECTRODES)
    error = headset.conversation.rate_hz / wire.RATE_HZ - 1
    found = f"{headset.conversation.rate_hz:.2f} samples a second ({100 * error:+z.2f} %)"
    yield judged(
        "clock",
        abs(error) <= _CLOCK_ERROR + 1e-4,
        found,
        "tie CLKSEL high, and check the converter's supply",
    )
    share = float(np.isfinite(np.hstack([signal_uv, shorted_uv])[0]).mean())
    yield judged(
        "link throughput",
        share >= _LEAST_RAW_SHARE,
        f"{100 * share:.0f} % of {wire.RATE_HZ} samples a second, "
        f"in packets of {status.packet_bytes}",
        "bring the headset closer, away from Wi-Fi and USB 3, or try another adapter",
    )
    yield judged(
        "battery",
        not status.flags & wire.LOW_BATTERY,
        f"{status.battery_mv / 1000:.2f} V",
        "charge it; near 0 V, check the divider and its pin",
    )
    locked = bool(status.flags & wire.STOP_LOCKED)
    yield judged(
        "stop button",
        not locked,
        "pressed in the last minute, or open" if locked else "released",
        "release it; it must be normally closed, and on USB alone it reads as pressed",
    )
    if status.flags & (wire.LOW_BATTERY | wire.STOP_LOCKED):
        return
    await headset.flash(_TRAIN, lambda _: None)
    yield _lost_samples(headset)
    yield _flash_timing(headset)
    unworn = True
    async for check in check_leads(headset, calibrate):
        unworn &= bool(check.passed)
        yield check
    if not headset.info.features & wire.HAS_SENSORS:
        yield Check(eyecups.NAME, None, "none are configured")
    elif unworn:
        yield await eyecups.check_cups(headset)
    else:
        yield Check(eyecups.NAME, None, "no cup is lit until the leads are proved joined")


def _test_signal(samples_uv: Floats) -> Check:
    known_uv = arrived(samples_uv)
    if known_uv.shape[1] < wire.RATE_HZ:
        return Check("test signal", False, "too few samples arrived", "see the link's throughput")
    low_uv, high_uv = np.quantile(known_uv, [0.1, 0.9], axis=1)
    sizes_uv, leads = (high_uv - low_uv) / 2, lead_names(len(known_uv) - 2)
    return judged(
        "test signal",
        (np.abs(sizes_uv / _TEST_SIGNAL_UV - 1) <= _TEST_SIGNAL_ERROR).all(),
        f"{by_name(leads, sizes_uv, '±{:.0f}')} µV, of ±{_TEST_SIGNAL_UV:.0f}",
        "check the analog supply (±2.5 V), and the capacitors on VREFP and VCAP1",
    )


def _noise(samples_uv: Floats) -> Check:
    known_uv = arrived(samples_uv)
    if known_uv.shape[1] < wire.RATE_HZ:
        return Check("shorted noise", False, "too few samples arrived", "see the link's throughput")
    noise_uv = known_uv.std(axis=1)
    return judged(
        "shorted noise",
        _NOISE_UV[0] <= noise_uv.min() <= noise_uv.max() <= _NOISE_UV[1],
        f"{by_name(lead_names(len(known_uv) - 2), noise_uv, '{:.2f}')} µV rms",
        "run on the battery with USB unplugged, and check the supply's decoupling and ground",
    )


def _lost_samples(headset: Headset) -> Check:
    train = headset.trains[-1]
    samples = sum(block.periods for block in train.blocks) * train.period_samples
    lost = sum(block.lost_samples for block in train.blocks)
    filled = sum(block.filled_samples for block in train.blocks)
    return judged(
        "lost samples",
        len(train.blocks) == _TRAIN.blocks and lost <= _MOST_LOST_SHARE * samples,
        f"{lost} of {samples}, and {filled} filled in; {train.missed_flashes} flashes missed; "
        f"{len(train.blocks)} of {_TRAIN.blocks} blocks",
        "shorten the SPI and DRDY wires, run nothing else on the board, and bring it closer",
    )


def _flash_timing(headset: Headset) -> Check:
    """A pulse starts just after the sample at phase 0, and 5 ms of it covers phases 1 and 2."""
    if not headset.info.features & wire.HAS_PHOTODIODE:
        return Check("flash timing", None, "no photodiode is configured")
    pairs = zip(headset.trains[-1].blocks, headset.conversation.light_seen(), strict=True)
    whole = [(block, seen) for block, seen in pairs if not block.lost_samples]
    flashes = sum(block.periods for block, _ in whole)
    lit = sum(seen.photodiode_samples for _, seen in whole)
    phases = sum(seen.photodiode_phases for _, seen in whole)
    if not lit:
        advice = "check the covered LED and its driver, and the photodiode on the converter's GPIO1"
        return Check("flash timing", False, "the photodiode saw no light", advice)
    return judged(
        "flash timing",
        (lit, phases) == (2 * flashes, 3 * flashes),
        f"light at {lit / flashes:.2f} samples of each period, about phase {phases / lit:.2f}; "
        "2 and 1.5 are right",
        "the LED's driver or the photodiode is slow, or light leaks under the cover",
    )
