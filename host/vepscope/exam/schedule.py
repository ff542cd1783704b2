"""Which eye gets the next train, and at which rates. No error rate depends on this."""

from collections.abc import Mapping, Sequence

from vepscope.exam.protocol import Protocol
from vepscope.recording import EYES, Exam, Eye, Train
from vepscope.result import EyeResult, Sides
from vepscope.rule.monitor import Monitor
from vepscope.rule.outcome import beyond_leaks

# More flashes average noise away, but none of these.
_HOPELESS = ("pickup", "retina-unmeasured", "too-little-signal")


def eyes_to_flash(
    exam: Exam, monitor: Monitor, eyes: Mapping[Eye, EyeResult], sides: Sides
) -> list[Eye]:
    """Those that can still change the outcome, the one that has had less first."""
    had_s = {eye: flashed_s(exam.trains, eye, monitor.leads.rate_hz) for eye in EYES}
    impaired = {each.eye for each in sides.differences}

    def is_open(eye: Eye) -> bool:
        if doubt := eyes[eye].doubt:
            hopeless = doubt.code in _HOPELESS and had_s[eye] >= monitor.rule.least_s / 2
            return not hopeless and not (eye in impaired and monitor.had_enough(eye))
        return False

    wanted = [eye for eye in EYES if is_open(eye)]
    seeing = [eye for eye in EYES if eyes[eye].response == "present"]
    if len(seeing) == len(EYES):
        unproved = sides.verdict == "unclear" or beyond_leaks(exam, eyes, sides) != eyes
        wanted = seeing if unproved and not impaired else []
    elif wanted and seeing and not impaired and monitor.had_enough(wanted[0]):
        # The seeing eye is the other's yardstick. This share of the time tests the limit soonest.
        short = had_s[seeing[0]] < exam.limits.eye_ratio * had_s[wanted[0]]
        wanted = seeing if short else wanted
    return sorted(wanted, key=had_s.__getitem__)


def choose_periods(
    protocol: Protocol, trains: Sequence[Train], eye: Eye, monitor: Monitor, sides: Sides
) -> tuple[int, ...]:
    """Of the parts of an eye's next train: a fast and a slow rate, unless one is needed more."""
    periods = protocol.periods_samples + ((protocol.fallback,) if protocol.fallback else ())
    had = [train.period_samples for train in trains if train.light == eye and train.blocks]
    own, other = (
        min((each for each in periods if protocol.is_slow(each) == slow), key=had.count)
        for slow in (protocol.is_slow(periods[0]), not protocol.is_slow(periods[0]))
    )
    if len(kinds := set(map(protocol.is_slow, had))) == 1:
        return (other,) if protocol.is_slow(own) in kinds else (own,)
    fast, slow = sorted((own, other))
    shown = {
        p: sum(monitor.evidence(each).log_lrs.get(p, 0) for each in EYES) for p in (fast, slow)
    }
    delay_ms = sides.delay_ms
    wraps = delay_ms and delay_ms.high - delay_ms.low > 1000 * fast / protocol.rate_hz
    only_slow = shown[slow] > monitor.rule.present_log_lr > 0 > shown[fast]
    return (slow,) if had and (wraps or only_slow) else (own, other)


def flashed_s(trains: Sequence[Train], eye: Eye, rate_hz: float) -> float:
    """The seconds of an eye's flashes that are in blocks."""
    own = (train for train in trains if train.light == eye)
    return sum(train.period_samples * b.periods for train in own for b in train.blocks) / rate_hz
