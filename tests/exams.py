"""Exams made of white noise and cosines, with nothing of the emulator in them."""

from dataclasses import replace
from datetime import UTC, datetime

import numpy as np

from vepscope.recording import CHANNELS, EYES, Block, Contact, Cup, Exam, Limits, Recording, Train
from vepscope.screening.eyes import assess_eye
from vepscope.screening.verdicts import Setup

UV_PER_CODE = 187_500 / 2**23
PERIOD, PERIODS, BLOCKS = 38, 7, 17
FAST, SLOW = (PERIOD, PERIODS, BLOCKS), (106, 4, 10)
GOOD = tuple(Contact(name, 5.0, 30.0) for name in (*CHANNELS, "Pz"))
SEALED = tuple(Cup(eye, True, 1e-5) for eye in EYES)
ERG_HARMONICS = (1j, -0.8, 0.4 - 0.3j)


def make_exam(
    left=0.0,
    right=0.0,
    covered=0.0,
    noise_uv=6.0,
    drift=0.0,
    seed=0,
    rate_hz=500.0,
    erg=(8, 8),
    copy=0.0,
    full=False,
    slow=1.0,
    added=lambda time_s: 0,
    **facts,
):
    """Each light's complex amplitude is in uV, for O1 and O2 or for each.

    `copy` is the ERG's share in them. A `full` exam has four fast trains and two slow ones for each
    eye, with `slow` times the response. `added` gives O1 and O2 a voltage by the time.
    """
    rng, parts, layout, first = np.random.default_rng(seed), [], [], 0
    for timing in [FAST] * 4 + [SLOW] * 2 if full else [FAST]:
        turns = 2j * np.pi * np.arange(np.prod(timing)) / timing[0]
        retina = sum(size * np.exp(n * turns) for n, size in enumerate(ERG_HARMONICS, 1)).real
        for light, size in (
            ("covered", covered),
            ("left", left),
            ("covered", covered),
            ("right", right),
        ):
            uv = np.zeros((4, len(turns)))
            uv[:2] = (
                np.reshape(size, (-1, 1)) * (slow if timing == SLOW else 1) * np.exp(turns)
            ).real
            if light in EYES:
                own = erg[EYES.index(light)] * retina
                uv[2 + EYES.index(light)] = own
                uv[:2] += np.reshape(copy, (-1, 1)) * own
            parts.append(uv)
            layout.append((light, first, timing))
            first += len(turns)
    uv = np.hstack(parts)
    time_s = np.arange(first) / 500
    uv += rng.normal(0, noise_uv, uv.shape) + np.array([[9e4], [-4e4], [3e4], [0]]) + drift * time_s
    uv[:2] += added(time_s)
    codes = np.round(uv / UV_PER_CODE).astype(np.int64)
    # Point k ends at sample 4 k + 3.
    early = np.pad(codes[:2], ((0, 0), (3, 0)), mode="edge")
    points = np.array([np.convolve(row, [1, 2, 3, 4, 3, 2, 1], "valid")[::4] for row in early])

    def block(first, period, periods):
        raw = codes[:, first : first + period * periods]
        sums = raw.reshape(4, periods, period).sum(axis=1)
        low, high = tuple(raw.min(axis=1).tolist()), tuple(raw.max(axis=1).tolist())
        thinned = points[:, first // 4 : (first + period * periods) // 4] // 64 % 65536
        return Block(first, periods, sums, low, high, 0, False, thinned, first | 3)

    trains = tuple(
        Train(
            light,
            first,
            period,
            periods * blocks,
            tuple(block(first + at * period * periods, period, periods) for at in range(blocks)),
        )
        for light, first, (period, periods, blocks) in layout
    )
    started = datetime(2026, 3, 4, 5, 6, 7, tzinfo=UTC)
    fields = {"contacts": GOOD, "trains": trains, "cups": SEALED, "reference": "Pz"} | facts
    exam = Exam(
        started, "standard", Limits(15, 0.4, 0.7), False, "00", UV_PER_CODE, 1.5, 36.0, **fields
    )
    return Recording(codes * UV_PER_CODE, rate_hz, CHANNELS, exam, exam.emulation is not None)


def with_trains(recording, trains):
    return replace(recording, exam=replace(recording.exam, trains=tuple(trains)))


def left_eye(recording):
    return assess_eye(recording.exam.trains, "left", Setup.of(recording.exam, recording.rate_hz))
