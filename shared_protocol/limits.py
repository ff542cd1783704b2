"""What may be flashed. The firmware enforces these; the host only checks ahead."""

from shared_protocol import wire

# The converter's clock is good to 2.5 %. Limits hold for a sample anywhere in this range
# (3 %), and the firmware does not flash when it measures one outside it. These lengths and
# periods are at 500 samples a second; at a higher speed there are that many times the samples.
SAMPLE_US = 1_000_000 // wire.RATE_HZ
MIN_SAMPLE_US = 1940
MAX_SAMPLE_US = 2060
MIN_PERIOD_SAMPLES = 16
MAX_PERIOD_SAMPLES = 128

# Single flashes come 0.5 to 5 s apart. Their window fits a period after any jitter.
SINGLE_PERIOD_SAMPLES = (250, 2500)
WINDOW_SAMPLES = (16, 512)

MIN_PULSE_US = 30
MAX_PULSE_US = 5000

# 255 full-scale 24-bit codes fit an int32 sum.
MAX_BLOCK_PERIODS = 255
MAX_BLOCKS = 255

# Flashes at 15-25 Hz are the most likely to provoke a seizure.
RISK_BAND_HZ = (15, 25)

# Train length, rest and total follow clinical photic stimulation.
MAX_TRAIN_MS = 10_000
MAX_UNLOCKED_TRAIN_MS = 60_000
REST_MS = 7000
MAX_FLICKER_MS = 360_000
# A train may go on at another rate, in parts. They are so far apart that no host can make
# flashes at 15-25 Hz out of short ones.
PART_GAP_SAMPLES = 35
# So long without light in an eye ends an exam, and the total starts again.
EXAM_GAP_MS = 60_000

# After the stop button nothing is flashed for so long, whatever a host asks.
STOP_LOCK_MS = 60_000

HOST_SILENCE_MS = 450
# A command is stale when the newest status that its host had heard was older than this.
STALE_S = 2
# A client is dropped when it has not proved the key, or has not spoken or heard, for so long.
GREETING_MS = 6000
IDLE_S = 8

EYES = wire.LEFT | wire.RIGHT


def train_periods(train: wire.Train) -> int:
    return int(train.lead_periods + train.block_periods * train.blocks)


def longest_ms(train: wire.Train, speed: int) -> int:
    """How long the train lasts on the slowest clock allowed."""
    length_us = train_periods(train) * train.period_samples * (MAX_SAMPLE_US // speed)
    return int(length_us + 999) // 1000


def longest_train_samples(speed: int) -> int:
    """From the start of a train's first part to the end of its last."""
    return MAX_TRAIN_MS * 1000 // (MAX_SAMPLE_US // speed)


def in_risk_band(period_samples: int, speed: int) -> bool:
    low_hz, high_hz = RISK_BAND_HZ
    return (
        period_samples * MIN_SAMPLE_US * low_hz <= 1_000_000 * speed
        and period_samples * MAX_SAMPLE_US * high_hz >= 1_000_000 * speed
    )


def period_range(window_samples: int, speed: int) -> "tuple[int, int]":
    low, high = (
        SINGLE_PERIOD_SAMPLES if window_samples else (MIN_PERIOD_SAMPLES, MAX_PERIOD_SAMPLES)
    )
    return low * speed, high * speed


def longest_window(period_samples: int) -> int:
    return min(WINDOW_SAMPLES[1], period_samples - (period_samples >> 3))


def check_train(train: wire.Train, speed: int) -> int:
    """Return the verdict on one train, taken alone."""
    if train.lights not in (wire.LEFT, wire.RIGHT, wire.COVERED, EYES):
        return wire.BAD_LIGHTS
    period, window = train.period_samples, train.window_samples
    shortest, longest = period_range(window, speed)
    if not shortest <= period <= longest:
        return wire.BAD_PERIOD
    if window and not WINDOW_SAMPLES[0] <= window <= longest_window(period):
        return wire.BAD_PERIOD
    if not MIN_PULSE_US <= train.pulse_us <= MAX_PULSE_US:
        return wire.BAD_PULSE
    length_ms = longest_ms(train, speed)
    if not (
        0 < train.block_periods <= MAX_BLOCK_PERIODS
        and 0 < train.blocks <= MAX_BLOCKS
        and length_ms <= MAX_UNLOCKED_TRAIN_MS
    ):
        return wire.BAD_LENGTH
    risky = train.lights == EYES or in_risk_band(train.period_samples, speed)
    if (risky or length_ms > MAX_TRAIN_MS) and train.unlock != 1:
        return wire.LOCKED
    return wire.ACCEPTED
