"""Exams made of white noise and cosines, with nothing of the emulator in them."""

from datetime import UTC, datetime

import numpy as np

from vepscope.recording import Block, Contact, Exam, Limits, Recording, Train

UV_PER_CODE = 187_500 / 2**23
PERIOD, PERIODS, BLOCKS = 38, 7, 17
GOOD = tuple(Contact(name, 5.0, 30.0) for name in ("O1", "O2", "Fz"))


def make_exam(
    left=0.0, right=0.0, covered=0.0, noise_uv=6.0, drift=0.0, seed=0, rate_hz=500.0, **facts
):
    """Each light's complex amplitude is in uV, for both channels or for each."""
    rng = np.random.default_rng(seed)
    length = PERIOD * PERIODS * BLOCKS
    wave = np.exp(2j * np.pi * np.arange(length) / PERIOD)
    lights = [("covered", covered), ("left", left), ("covered", covered), ("right", right)]
    uv = np.hstack([np.ones((2, 1)) * np.reshape(size, (-1, 1)) * wave for _, size in lights]).real
    uv += (
        rng.normal(0, noise_uv, uv.shape)
        + np.array([[9e4], [-4e4]])
        + drift * np.arange(4 * length) / 500
    )
    codes = np.round(uv / UV_PER_CODE).astype(np.int64)

    def block(first):
        raw = codes[:, first : first + PERIOD * PERIODS]
        sums = raw.reshape(2, PERIODS, PERIOD).sum(axis=1)
        low, high = tuple(raw.min(axis=1).tolist()), tuple(raw.max(axis=1).tolist())
        return Block(first, PERIODS, sums, low, high, 0, False)

    trains = tuple(
        Train(
            light,
            at * length,
            PERIOD,
            PERIODS * BLOCKS,
            tuple(map(block, range(at * length, (at + 1) * length, PERIOD * PERIODS))),
        )
        for at, (light, _) in enumerate(lights)
    )
    started = datetime(2026, 3, 4, 5, 6, 7, tzinfo=UTC)
    fields = {"contacts": GOOD, "trains": trains} | facts
    exam = Exam(
        started, "standard", Limits(15, 0.4, 0.7), False, "00", UV_PER_CODE, 1.5, 36.0, **fields
    )
    return Recording(codes * UV_PER_CODE, rate_hz, ("O1", "O2"), exam, exam.emulation is not None)
