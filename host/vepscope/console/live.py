"""What the page shows of a screening while it runs."""

import math
from collections import Counter
from typing import Literal

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from pydantic import BaseModel, Field

from shared_protocol import limits
from vepscope.analysis.folding import mean_period
from vepscope.analysis.steady.blocks import clean, pick_channels
from vepscope.analysis.transient.peaks import SHAPES, smooth
from vepscope.analysis.transient.sweeps import from_trains
from vepscope.exam.protocol import Protocol
from vepscope.headset.link.conversation import Conversation
from vepscope.recording import RETINAL, Exam, Eye, Floats, Lit, Recording
from vepscope.result import Outcome
from vepscope.screening.transients import measured_sites, sound_sites

_TRACE_S, _TRACE_HZ = 4, 100
_FEWEST_BLOCKS = 3
_USUAL_TRAINS, _USUAL_SHARE = 2, 0.7
_ELECTRODES_S = 3


class ContactNow(BaseModel):
    electrode: str
    impedance_kohm: float | None = None
    good: bool | None = Field(default=None, description="Null until it has been measured.")
    spared: bool = Field(default=False, description="It is poor, but the exam can do without it.")


class CupNow(BaseModel):
    eye: Eye
    lit: bool | None = Field(description="Its LED gives light. Null until it has flashed.")
    leak: float | None = Field(description="The most of its light that can reach the other cup.")
    lifted: bool = Field(description="The room's light gets in.")
    fault: Literal["dark", "lifted", "leak"] | None
    proved: bool


class Mean(BaseModel):
    time_ms: list[float]
    mean_uv: list[float]
    margin_uv: list[float]


class Battery(BaseModel):
    volts: float
    low: bool = Field(description="Too low to flash.")


class Live(BaseModel):
    id: str
    person_id: int
    protocol: str
    phase: Literal["connecting", "resting", "ready", "running", "saving", "done", "ended"] = Field(
        default="connecting",
        description="It is `resting`, for at most a minute, while an earlier exam's flashes still "
        "count against the limit; and `ended` when it closed without an exam.",
    )
    connected: bool = Field(default=False, description="Whether its headset is still held.")
    battery: Battery | None = None
    progress: float = Field(default=0, description="About how much of the whole exam is over.")
    step: str = ""
    done: float = Field(default=0, description="The share of the step that is over.")
    contacts: list[ContactNow] = []
    cups: list[CupNow] = Field(default=[], description="None if the headset has no light sensors.")
    channels: list[str] = Field(default=[], description="The protocol's sites, then LE and RE.")
    trace_uv: list[list[float | None]] = Field(
        default=[], description="Each of the `channels` over the last 4 s, at 100 Hz."
    )
    means: dict[str, Mean] = Field(default={}, description="By eye.")
    exam_id: int | None = None
    outcome: Outcome | None = None
    reasons: list[str] = Field(default=[], description="Of the outcome, or of why it ended.")
    note: str = ""


def share_done(protocol: Protocol, elapsed_s: float) -> float:
    """Where an exam ends once it is sure, this slows down past the usual length."""
    turn_s = protocol.train_s + max(protocol.covered_s, limits.REST_MS / 1000)
    turns = _USUAL_TRAINS if protocol.adaptive else len(protocol.sequence())
    usual_s = _ELECTRODES_S + turns * turn_s
    if not protocol.adaptive or usual_s >= protocol.max_exam_s:
        return min(elapsed_s / min(usual_s, protocol.max_exam_s), 1)
    if elapsed_s <= usual_s:
        return _USUAL_SHARE * elapsed_s / usual_s
    rest = math.log(elapsed_s / usual_s, protocol.max_exam_s / usual_s)
    return min(_USUAL_SHARE + (1 - _USUAL_SHARE) * rest, 1)


def live_trace(conversation: Conversation, contact_samples: int = 1) -> list[list[float | None]]:
    """Each point is the mean of 20 ms, which takes out most of the mains.

    `contact_samples` is the period of a contact current to take out too; it would fill the plot.
    """
    step = round(conversation.rate_hz / _TRACE_HZ)
    latest_uv = conversation.latest_uv((_TRACE_S * _TRACE_HZ + 1) * step + contact_samples - 1)
    latest_uv = sliding_window_view(latest_uv, contact_samples, axis=1).mean(2)
    points_uv = latest_uv.reshape(len(latest_uv), -1, step).mean(2)
    rows_uv = (points_uv[:, 1:] + points_uv[:, :-1]) / 2
    if np.isnan(rows_uv).all():
        return []
    rows = (rows_uv - np.nanmedian(rows_uv, axis=1, keepdims=True)).round(1).tolist()
    return [[None if np.isnan(value) else value for value in row] for row in rows]


def live_means(exam: Exam, rate_hz: float) -> dict[str, Mean]:
    """Each light's mean so far, at its latest strength, and at the rate that it has had most of."""
    means = {}
    for light in ("left", "right", "both"):
        if (found := _rows(exam, light, rate_hz)) and len(found[1]) >= _FEWEST_BLOCKS:
            time_ms, rows_uv = found
            mean = mean_period(rows_uv[:, None], 1.0)
            curves = (time_ms, mean.mean_uv[0], mean.margin_uv[0])
            means[light] = Mean(
                **dict(zip(Mean.model_fields, (c.round(2).tolist() for c in curves), strict=True))
            )
    return means


def _rows(exam: Exam, light: Lit, rate_hz: float) -> tuple[Floats, Floats] | None:
    lit = [train for train in exam.trains if train.light == light and train.blocks]
    if not lit:
        return None
    lit = [train for train in lit if train.pulse_us == lit[-1].pulse_us]
    ((period, _),) = Counter(t.period_samples for t in lit for _ in t.blocks).most_common(1)
    trains = [train for train in lit if train.period_samples == period]
    sites = sound_sites(exam) if exam.test == "ssvep" else measured_sites(exam)
    trains = [pick_channels(train, list(map(exam.channels.index, sites))) for train in trains]
    if exam.test == "ssvep":
        blocks = clean(trains, exam.uv_per_code)
        phases = np.arange(trains[0].period_samples)
        return (1000 * phases / rate_hz, blocks.means_uv.mean(axis=1)) if len(blocks) else None
    channels = [int(light == "right")] if sites == RETINAL else list(range(len(sites)))
    sweeps = from_trains(
        Recording(np.empty((len(sites), 0)), rate_hz, sites, exam), trains, channels
    )
    rows_uv = sweeps.rows_uv.mean(axis=1)
    return (sweeps.time_ms, smooth(rows_uv, SHAPES[exam.test], rate_hz)) if len(rows_uv) else None
