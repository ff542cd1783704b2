"""Exams made of white noise and cosines, with nothing of the emulator in them."""

from dataclasses import replace
from datetime import UTC, datetime

import numpy as np

from vepscope.recording import (
    CHANNELS,
    EYES,
    OCCIPITAL,
    RETINAL,
    Block,
    Contact,
    Cup,
    Exam,
    Limits,
    Recording,
    Train,
)
from vepscope.screening.flicker import Follower

UV_PER_CODE = 187_500 / 2**23
PERIOD, PERIODS, BLOCKS = 38, 7, 17
FAST, SLOW = (PERIOD, PERIODS, BLOCKS), (106, 4, 10)
GOOD = tuple(Contact(name, 5.0, 30.0) for name in (*CHANNELS, "Pz"))
SEALED = tuple(Cup(eye, True, 1e-5) for eye in EYES)
LIMITS = Limits(15, 0.4, 0.35)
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
    full=1,
    slow=1.0,
    delay_ms=0.0,
    sites=OCCIPITAL,
    added=lambda time_s: 0,
    **facts,
):
    """Each light's complex amplitude is in uV, for all sites or for each.

    `copy` is the ERG's share in them. Each eye has a fast train and a slow one with `slow` times
    the response, and `full` times that. The left is `delay_ms` late. `added` gives the sites a
    voltage by the time.
    """
    rng, parts, layout, first = np.random.default_rng(seed), [], [], 0
    rows, channels = len(sites), (*sites, *RETINAL)
    for timing in [FAST, SLOW] * full:
        turns = 2j * np.pi * np.arange(np.prod(timing)) / timing[0]
        retina = sum(size * np.exp(n * turns) for n, size in enumerate(ERG_HARMONICS, 1)).real
        for light, size in (
            ("covered", covered),
            ("left", np.multiply(left, np.exp(-1j * np.pi * delay_ms / timing[0]))),
            ("covered", covered),
            ("right", right),
        ):
            uv = np.zeros((rows + 2, len(turns)))
            uv[:rows] = (
                np.reshape(size, (-1, 1)) * (slow if timing == SLOW else 1) * np.exp(turns)
            ).real
            if light in EYES:
                own = erg[EYES.index(light)] * retina
                uv[rows + EYES.index(light)] = own
                uv[:rows] += np.reshape(copy, (-1, 1)) * own
            parts.append(uv)
            layout.append((light, first, timing))
            first += len(turns)
    uv = np.hstack(parts)
    time_s = np.arange(first) / 500
    uv += (
        rng.normal(0, noise_uv, uv.shape)
        + np.resize([9e4, -4e4, 3e4, 0], (rows + 2, 1))
        + drift * time_s
    )
    uv[:rows] += added(time_s)
    codes = np.round(uv / UV_PER_CODE).astype(np.int64)
    # Point k ends at sample 4 k + 3.
    early = np.pad(codes[:rows], ((0, 0), (3, 0)), mode="edge")
    points = np.array([np.convolve(row, [1, 2, 3, 4, 3, 2, 1], "valid")[::4] for row in early])

    def block(first, period, periods):
        raw = codes[:, first : first + period * periods]
        sums = raw.reshape(rows + 2, periods, period).sum(axis=1)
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
    fields = {"contacts": GOOD, "trains": trains, "cups": SEALED, "reference": "Pz"}
    fields |= {"channels": channels, "extra_period": SLOW[0]} | facts
    exam = Exam(started, "standard", LIMITS, False, "00", UV_PER_CODE, 1.5, 36.0, **fields)
    return Recording(codes * UV_PER_CODE, rate_hz, channels, exam, exam.emulation is not None)


def with_trains(recording, trains):
    return replace(recording, exam=replace(recording.exam, trains=tuple(trains)))


def with_blocks(recording, change, light=None):
    """`change` maps each block, or each of one light, to another."""
    trains = (
        replace(t, blocks=tuple(map(change, t.blocks))) if light in (None, t.light) else t
        for t in recording.exam.trains
    )
    return with_trains(replace(recording, samples_uv=recording.samples_uv * np.nan), trains)


def monitor_of(recording):
    return Follower.of(recording.exam, recording.rate_hz).follow(recording.exam.trains)


def left_eye(recording):
    return monitor_of(recording).compare()[0]["left"]
