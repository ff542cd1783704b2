"""What else could have made a run's harmonics: the retina, the LED's current, or a steady tone."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy import special

from vepscope import thinning
from vepscope.analysis import statistics
from vepscope.analysis.statistics import Harmonic
from vepscope.analysis.steady.runs import Run
from vepscope.recording import Floats

# An eye's LED may leak this much more or less than the covered one: 1/0.7 is 1.43.
PICKUP_MISMATCH = 0.45
# A line in the dark counts if it lies this near a harmonic, and stands out of so wide a band.
_NEAR_HZ, _BAND_HZ, _STEP_HZ = 0.3, 2.0, 0.02
_LINE_P = 0.002
# Beyond this, a train of 9 s hears little of the line, and this share of its power is counted.
_ON_HZ, _BESIDE_SHARE = 0.1, 0.05
_LEAST_WEIGHT = 0.1
# The copy's shape may differ by this share from that of the ERG beside the eye.
_COPY_MISFIT = 0.1
# On a flat EEG any faint stray would show, such as the light sensors' crosstalk, which the covered
# LED does not reproduce. So a harmonic's noise is never taken as less than this.
_STRAY_UV = 0.04


@dataclass(frozen=True, eq=False)
class Cell:
    """One harmonic of one rate."""

    flash_hz: float
    number: int
    weight: float
    lit: Harmonic
    covered: Harmonic | None = None
    retina: Harmonic | None = None  # of the one channel beside the eye
    noise: Floats | None = None  # the covariance of `lit` before anything was added to it


def joint_p(cells: Sequence[Cell]) -> float:
    """Test them together against noise."""
    parts = zip(*((c.lit.mean_uv, c.lit.covariance, c.lit.draws) for c in cells), strict=True)
    pieces = statistics.evidence(*map(np.array, parts))
    weights = np.outer([cell.weight for cell in cells], statistics.spatial_weights(pieces.shape[1]))
    return statistics.combine(pieces.ravel(), weights.ravel())


def beyond_retina(cells: Sequence[Cell], most_share: float) -> list[Cell]:
    """Take out the copy of the ERG that explains the most.

    Conduction shifts no phase, so in each channel the copy is one real multiple of the ERG, at
    all harmonics and rates. The multiple lies within +/- `most_share`.
    """
    known = [(cell, cell.retina) for cell in cells if cell.retina]
    if not known:
        return list(cells)
    channels = len(cells[0].lit.mean_uv)
    curvature, slope = np.zeros((channels, channels)), np.zeros(channels)
    widened = []
    for cell, retina in known:
        unknown = most_share**2 * channels * retina.covariance[0, 0] * np.eye(channels)
        floor = np.diag(np.maximum(_STRAY_UV**2 - np.diag(cell.lit.covariance), 0))
        widened.append(cell.lit.covariance + unknown + floor)
        precision = cell.weight * np.linalg.inv(statistics.regularised(widened[-1]))
        curvature += precision * abs(retina.mean_uv[0]) ** 2
        slope += precision @ (cell.lit.mean_uv * retina.mean_uv[0].conjugate()).real
    shares = _least_in_box(statistics.regularised(curvature), slope, most_share)
    left = []
    for (cell, retina), covariance in zip(known, widened, strict=True):
        copy_uv = shares * retina.mean_uv[0]
        misfit = np.diag(np.abs(_COPY_MISFIT * copy_uv) ** 2)
        lit = Harmonic(cell.lit.mean_uv - copy_uv, covariance + misfit, cell.lit.draws)
        left.append(replace(cell, lit=lit))
    return left


def _least_in_box(curvature: Floats, slope: Floats, bound: float) -> Floats:
    """Minimise a' C a - 2 s' a over one or two shares: inside the box, or else on an edge."""
    free = np.linalg.solve(curvature, slope)
    if len(free) == 1 or np.abs(free).max() <= bound:
        return np.asarray(np.clip(free, -bound, bound))
    edges = []
    for held, other in ((0, 1), (1, 0)):
        for edge in (-bound, bound):
            shares = np.full(2, edge)
            shares[other] = (slope[other] - curvature[other, held] * edge) / curvature[other, other]
            edges.append(np.clip(shares, -bound, bound))
    return np.asarray(min(edges, key=lambda a: float(a @ curvature @ a - 2 * slope @ a)))


def p_beyond_covered(cells: Sequence[Cell]) -> float:
    """Were the lit and the covered trains alike, the chance that the lit ones look so much larger.

    Their pooled mean is then independent of their difference, so it can give the one direction in
    which to test that. A test in all directions would need half as many flashes again.
    """
    excess = variance = unequal = draws = 0.0
    for cell, covered in ((cell, cell.covered) for cell in cells if cell.covered):
        lit = cell.lit
        both = statistics.regularised(lit.covariance + covered.covariance)
        difference = lit.mean_uv - covered.mean_uv
        # Pooled by the noise alone: what was added to it for copies and tones is not random.
        noise = lit.covariance if cell.noise is None else cell.noise
        share = noise @ np.linalg.inv(statistics.regularised(noise + covered.covariance))
        pooled = lit.mean_uv - share @ difference
        # Where the pooled mean is no more than noise, it only blurs the direction.
        known = noise - share @ noise
        common = np.full(len(pooled), pooled.mean())
        contrast, spread = pooled - common, np.trace(known) - known.sum() / len(pooled)
        likely = _shrunk(np.abs(pooled.sum()) ** 2, known.sum()) * common
        likely += _shrunk(np.sum(np.abs(contrast) ** 2) / 2, spread) * contrast
        direction = np.sqrt(cell.weight) * np.linalg.solve(both, likely).conj()
        excess += float((direction @ difference).real)
        variance += float((direction @ both @ direction.conj()).real) / 2
        unequal += np.abs((direction * covered.mean_uv).real).sum() ** 2
        draws += min(lit.draws, covered.draws)
    deviation = np.sqrt(variance + PICKUP_MISMATCH**2 * unequal) + 1e-300
    return float(special.stdtr(draws, -excess / deviation))


def _shrunk(power: float, noise: float) -> float:
    """A smooth share, from none at the noise's power to nearly all at ten times that."""
    return float(power**2 / (power**2 + (3 * noise) ** 2 + 1e-300))


@lru_cache(maxsize=32)
def p_pickup(*covered: Run) -> float:
    """An LED's edges leak into every harmonic, and the high ones have little noise to hide it."""
    pieces = []
    for run in covered:
        clear = ~statistics.on_mains(run.flash_hz * np.arange(len(run.spectrum.mean_uv)), 2.0)
        clear[[0, -1]] = False
        pieces += run.spectrum.evidence()[clear].ravel().tolist()
    return statistics.combine(pieces, np.ones(len(pieces)))


def under_line(cell: Cell, lines: Mapping[int, Floats], trains: int) -> Cell:
    """Count as noise the line of the dark that lies at this harmonic, if one does.

    What of it keeps its phase from train to train is not averaged away. The rest is.
    """
    if cell.number not in lines or not cell.covered:
        return cell
    line = lines[cell.number]
    left = np.minimum(line, np.abs(cell.covered.mean_uv) ** 2 + line / trains)
    covariance = cell.lit.covariance + (1 + PICKUP_MISMATCH) ** 2 * np.diag(left)
    clear = float(np.trace(cell.lit.covariance) / np.trace(covariance))
    weight = cell.weight * max(np.sqrt(clear), _LEAST_WEIGHT)
    return replace(cell, weight=weight, lit=replace(cell.lit, covariance=covariance))


@lru_cache(maxsize=64)
def dark_lines(covered: Run) -> Mapping[int, Floats]:
    """By harmonic, each channel's squared amplitude of a line that lies on it or near it.

    A tone need not keep its phase, or quite its frequency, from train to train, so the trains'
    powers are averaged.
    """
    rate_hz = covered.leads.rate_hz / thinning.STEP
    points = round(rate_hz / _STEP_HZ)
    hz = np.fft.rfftfreq(points, 1 / rate_hz)
    # Each channel and, of two, their mean and half their difference.
    mixes = (
        np.eye(1) if covered.leads.cortex == 1 else np.array([[2, 0], [0, 2], [1, 1], [1, -1]]) / 2
    )
    powers = []
    for piece in covered.pieces:
        samples_uv = mixes @ piece.cleaned.samples_uv[:, :points]
        bins = 2 * np.fft.rfft(samples_uv, points) / piece.cleaned.kept[:points].sum()
        powers.append(np.abs(bins / thinning.gain(hz / covered.leads.rate_hz)) ** 2)
    trains, lines = len(powers), {}
    bin_hz = trains / covered.clean_s
    for number in covered.harmonics:
        apart_hz = np.abs(hz - number * covered.flash_hz)
        band = apart_hz <= min(_BAND_HZ, 0.45 * covered.flash_hz)
        own, apart_hz = np.array([each[:, band] for each in powers]), apart_hz[band]
        usual = np.median(own, axis=2, keepdims=True) + 1e-100
        power = (own / usual).sum(axis=0) / (1 / usual).sum(axis=0)
        noise = np.median(power, axis=1) * trains / special.gammaincinv(trains, 0.5)
        draws = trains * apart_hz.max() / bin_hz  # a median is worth about half its bins
        peak, on = power[:, apart_hz <= _NEAR_HZ].max(axis=1), power[:, apart_hz.argmin()]
        p_peak, p_on = special.fdtrc(2 * trains, 2 * draws, [peak, on] / (noise + 1e-100))[:, -2:]
        if min(p_peak.min() * 4 * _NEAR_HZ / bin_hz, p_on.min()) < _LINE_P / 4:
            heard = np.maximum(power[:, apart_hz <= _ON_HZ].max(axis=1), _BESIDE_SHARE * peak)
            lines[number] = np.maximum(heard - noise, 0)[: covered.leads.cortex]
    return lines
