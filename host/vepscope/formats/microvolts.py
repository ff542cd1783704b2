"""Takes the wanted channels from a file's contents, in microvolts and at one rate."""

from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from vepscope.analysis.trend import bridge_gaps
from vepscope.errors import InputError
from vepscope.formats.channels import choose_channels, uv_per_unit
from vepscope.formats.contents import Channel, Contents
from vepscope.phrases import listed, phrase
from vepscope.recording import Floats, Recording

# Within 50 ms, EEG usually changes by a few microvolts, and by millivolts only in the worst hum.
_LAG_S, _PLAUSIBLE_UV = 0.05, (0.1, 2000.0)
_CHANGES_SEEN = 50_000


def check_unit(unit: str | None) -> None:
    if unit is not None and uv_per_unit(unit) is None:
        raise InputError(phrase("--unit is {unit!r}; it must be V, mV, uV or nV", unit=unit))


def to_recording(contents: Contents, wanted: Sequence[str] | None, unit: str | None) -> Recording:
    check_unit(unit)
    places = choose_channels(
        [channel.label for channel in contents.channels], wanted, contents.advice
    )
    chosen = {name: contents.channels[place] for name, place in places.items()}
    notes = list(contents.notes)
    bad = [name for name, channel in chosen.items() if channel.label in contents.bad]
    if not wanted and len(bad) < len(chosen):
        chosen = {name: channel for name, channel in chosen.items() if name not in bad}
        notes += [
            phrase("{name} is marked bad, and was left out. --channels takes it.", name=name)
            for name in bad
        ]
    else:
        notes += [phrase("{name} is marked bad, but was used.", name=name) for name in bad]
    if unit is None:
        notes += _unit_notes(chosen)
    rate_hz = min(channel.rate_hz for channel in chosen.values())
    length = min(round(each.samples * rate_hz / each.rate_hz) for each in chosen.values())
    samples_uv = np.empty((len(chosen), length))
    for row_uv, (name, channel) in zip(samples_uv, chosen.items(), strict=True):
        values = channel.read()
        if channel.rate_hz != rate_hz:
            values = _resampled(values, rate_hz / channel.rate_hz)
            notes.append(
                phrase(
                    "{name} was resampled from {own_hz:g} to {rate_hz:g} Hz.",
                    name=name,
                    own_hz=channel.rate_hz,
                    rate_hz=rate_hz,
                )
            )
        np.multiply(values[:length], uv_per_unit(unit or channel.unit) or 1.0, out=row_uv)
        notes += _implausible(name, row_uv, rate_hz)
    return Recording(
        samples_uv, rate_hz, tuple(chosen), None, contents.emulated, contents.markers, tuple(notes)
    )


def _unit_notes(chosen: dict[str, Channel]) -> list[str]:
    unknown: dict[str, list[str]] = {}
    for name, channel in chosen.items():
        if uv_per_unit(channel.unit) is None:
            unknown.setdefault(channel.unit, []).append(name)
    return [
        phrase(
            "The unit of {names} is {unit!r}; µV is assumed, and --unit settles it.",
            names=listed(names),
            unit=unit,
        )
        if unit
        else phrase(
            "No unit is given for {names}; µV is assumed, and --unit settles it.",
            names=listed(names),
        )
        for unit, names in unknown.items()
    ]


def _implausible(name: str, row_uv: Floats, rate_hz: float) -> list[str]:
    # Two lags, as a test tone may repeat after one of them.
    lags = {max(round(share * _LAG_S * rate_hz), 1) for share in (1, 0.37)}
    step = len(row_uv) // _CHANGES_SEEN + 1
    changes = np.concatenate([np.abs(row_uv[lag::step] - row_uv[:-lag:step]) for lag in lags])
    moving = changes[changes > 0]
    if (
        not len(moving)
        or _PLAUSIBLE_UV[0] < (usual_uv := float(np.quantile(moving, 0.75))) < _PLAUSIBLE_UV[1]
    ):
        return []
    words = (
        phrase(
            "{name} moves by about {size_uv:.2g} µV, too little for EEG; if its unit is wrong, "
            "--unit settles it."
        )
        if usual_uv < 1
        else phrase(
            "{name} moves by about {size_uv:,.0f} µV, too much for EEG; if its unit is wrong, "
            "--unit settles it."
        )
    )
    return [words.filled(name=name, size_uv=usual_uv)]


def _resampled(row: Floats, ratio: float) -> Floats:
    from scipy import signal  # slow to import, and seldom needed

    missing = np.isnan(row)
    if missing.all():
        return row[: round(len(row) * ratio)]
    up, down = Fraction(ratio).limit_denominator(100_000).as_integer_ratio()
    (bridged,) = bridge_gaps(row[None])
    found: Floats = (
        signal.resample_poly(bridged - bridged.mean(), up, down, padtype="edge") + bridged.mean()
    )
    found[(np.flatnonzero(missing) * ratio).astype(int).clip(max=len(found) - 1)] = np.nan
    # A ratio that the fraction only nears may leave it a sample short.
    found = np.pad(found, (0, max(round(len(row) * ratio) - len(found), 0)), mode="edge")
    return found
