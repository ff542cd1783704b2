"""Cohorts of cosines in white noise, with nothing of the emulator in them."""

import edfio
import numpy as np

from vepscope.recording import OCCIPITAL, Marker, Recording

HZ = 13.0
HEAD = "file,person,label"


def make_eeg(
    amplitude_uv, seed, hz=HZ, rate_hz=200, seconds=6, delay_s=0.03, marker=None, sites=OCCIPITAL
):
    """The amplitude is of every site, or of each."""
    time_s = np.arange(round(seconds * rate_hz)) / rate_hz
    angle = 2 * np.pi * hz * (time_s - delay_s)
    wave = np.reshape(amplitude_uv, (-1, 1)) * (np.cos(angle) + 0.4 * np.cos(2 * angle + 1))
    noise = np.random.default_rng(seed).normal(
        0, 3 * np.sqrt(rate_hz / 200), (len(sites), len(time_s))
    )
    markers = tuple(Marker(s, 0, marker) for s in np.arange(0, seconds, 1 / hz)) if marker else ()
    return Recording(wave + noise + 500, float(rate_hz), sites, markers=markers)


def write_edf(path, recording):
    signals = [
        edfio.EdfSignal(row, recording.rate_hz, label=name, physical_dimension="uV")
        for name, row in zip(recording.channels, recording.samples_uv, strict=True)
    ]
    notes = [edfio.EdfAnnotation(round(m.onset_s, 5), None, m.text) for m in recording.markers]
    edfio.Edf(signals, annotations=notes or None).write(path)
    return path


def write_cohort(folder, healthy=12, ill=12, kept=0.3, **options):
    """Healthy people have 3 to 5 uV, and the others the share `kept`. Return the table's lines."""
    rng = np.random.default_rng(1)
    lines = [HEAD]
    for at in range(healthy + ill):
        amplitude_uv = rng.uniform(3, 5) * (1 if at < healthy else np.array(kept))
        write_edf(folder / f"{at}.edf", make_eeg(amplitude_uv, at, **options))
        lines.append(f"{at}.edf,p{at},{'healthy' if at < healthy else 'pathology'}")
    (folder / "cohort.csv").write_text("\n".join(lines))
    return lines
