"""Every number that the rule can be tuned by, with its meaning and its source.

"Fitted" means on led-flicker and no-flicker; docs/figures.md gives the figures with people left
out. "Assumed" means that no measurement was found.
"""

from dataclasses import dataclass

# It rises with any change that can alter an outcome.
VERSION = 3


@dataclass(frozen=True)
class Parameters:
    # Error rates and bounds. These are choices.
    # The chance that an interval ever misses the truth, however often it is computed.
    alpha: float = 0.05
    # An eye responds at this log likelihood ratio, which noise reaches with a chance under 0.25 %.
    present_log_lr: float = 6.0
    # Under this p-value, an eye shows too much to be called absent.
    hint_p: float = 0.1
    # A pass must rule out so long a delay between the eyes, and so small a ratio.
    proved_delay_ms: float = 30.0
    proved_ratio: float = 0.2
    # Delays up to this are told apart: three quarters of the slow rate's period.
    longest_delay_ms: float = 160.0
    # No eye is absent before so many seconds of flashes; thrice that without a seeing fellow.
    least_s: float = 30.0
    # A third of those must be slower than this, as infants and sleepers follow such rates best.
    slow_below_hz: float = 6.5

    # The noise. All are fitted.
    # It is measured within this span of a harmonic, in 5 s of EEG, up to the alpha band's top.
    narrow_span_hz: float = 0.8
    # A burst of alpha can keep its phase through a brief train, so there no overtone in it counts.
    alpha_band_hz: tuple[float, float] = (7.5, 12.5)
    # Above that the spectrum is smooth, and the span is this share of the frequency.
    wide_span: float = 0.35
    # Moments that are noisier than this quantile of a train count for less.
    quiet_quantile: float = 0.2
    # A wide span misses a peak of beta rhythm, so the nearest bins may be only so much louder.
    peak_excess: float = 1.25
    # The other lights' trains add at most so many degrees of freedom to an eye's own.
    pooled_dof: float = 40.0

    # The prior of a response. It decides how soon one is found, and no error rate.
    # Fitted: its power over the noise in a second, at 13, 26 and 39 Hz.
    expected_snr: tuple[float, ...] = (1.2, 0.5, 0.1)
    # Each harmonic is that times any of these. Healthy amplitudes differ tenfold.
    gains: tuple[float, ...] = (0.003, 0.05, 0.5, 5.0)
    # Fitted: how alike it is at any two sites.
    site_correlation: float = 0.8
    # Assumed: how far healthy eyes differ, as a share of the proof's bounds.
    healthy_spread: float = 0.15

    # The guards.
    # The most of the ERG beside an eye that reaches the cortex's sites, against Pz, Cz and any
    # other reference. From how blinks spread in public recordings.
    crosstalk: tuple[float, float, float] = (0.05, 0.12, 0.25)
    # Assumed: its shape there differs by this share from that beside the eye.
    crosstalk_misfit: float = 0.1
    # Assumed: an eye's LED leaks at most so many times the covered LED's power into the leads.
    dark_margin: float = 2.0
    # Assumed: the light sensors' crosstalk, which no covered train shows, is smaller than this.
    stray_uv: float = 0.025
    # Assumed: the lower quartile of healthy fundamentals against Pz, up to 13 Hz.
    normal_uv: float = 1.2
    # Assumed: an ERG is absent when surely under this size, or this share of the other eye's.
    least_erg_uv: float = 1.5
    least_erg_share: float = 0.3


RULE = Parameters()
