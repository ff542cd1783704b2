"""The results of `sweeps`, as JSON and in words."""

from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

from vepscope.analysis.transient.alignment import Aligned
from vepscope.analysis.transient.kernel import fit_kernel
from vepscope.analysis.transient.traces import Peak, Trace
from vepscope.errors import InputError
from vepscope.opening.any_transient import Opened
from vepscope.recording import Eye, Floats
from vepscope.report.finding_sentences import PATTERN_WORDS
from vepscope.saved.exam_file import is_exam, load_exam
from vepscope.screening.examined import Pattern, assess, impairments, locate_faults
from vepscope.screening.transients import Reading

Result = dict[str, Any]
_REMARKS = {
    "inverted": "; it may be upside down",
    "no-b-wave": "; negative, without a b-wave",
    "low-b-wave": "; its b-wave is smaller than its a-wave",
}


def patterns_with(erg: Opened, path: Path) -> dict[Eye, Pattern]:
    if not (erg.recording.exam and erg.transients.kind.endswith("-erg")):
        raise InputError("--vep goes with a saved ERG exam")
    if not is_exam(path) or (vep := load_exam(path)).require_exam().test.endswith("-erg"):
        raise InputError(f"{path}: it is not a saved VEP exam with its .json beside it")
    if vep.emulated != erg.recording.emulated:
        raise InputError("one exam is simulated and the other real")
    return locate_faults(impairments(assess(erg.recording)), impairments(assess(vep)))


def as_json(
    opened: Opened, aligned: Mapping[Trace, Aligned], patterns: dict[Eye, Pattern] | None
) -> Result:
    found, compared = opened.transients, opened.transients.comparison
    kernel = found.kind != "flicker-erg"
    series = [
        {
            "pulse_us": step.pulse_us,
            "traces": {name: _measures(each) for name, each in step.readings.items()},
        }
        for step in found.steps
    ]
    return {
        "kind": found.kind,
        "emulated": opened.recording.emulated,
        "traces": {
            name: _measures(each) | (_curves(each.trace, aligned, kernel) if each.trace else {})
            for name, each in found.readings.items()
        },
        "difference": compared
        and {
            "amplitude_uv": compared.left_uv - compared.right_uv,
            "amplitude_noise_uv": compared.noise_uv,
            "ratio": compared.ratio,
            "time_ms": compared.delay_ms,
            "time_noise_ms": compared.delay_noise_ms,
        },
        "series": series if len(series) > 1 else None,
        "patterns": patterns,
        "notes": opened.recording.notes,
    }


def _measures(found: Reading) -> Result:
    trace, stated = found.trace, found.sweeps.stated if found.sweeps else None
    device = stated and {
        "eye": stated.eye,
        "step": stated.step,
        "stimulus": stated.stimulus,
        "cursors": list(map(asdict, stated.cursors)),
    }
    return {
        "response": found.response,
        "p_value": trace and trace.p_value,
        "sweeps": found.sweeps.count if found.sweeps else 0,
        "rejected": dict(found.sweeps.rejected) if found.sweeps else {},
        "pickup": found.pickup,
        "strength_cd_s_m2": found.strength_cd_s_m2,
        "peaks": {name: _peak(peak) for name, peak in trace.peaks.items()} if trace else {},
        "remark": found.remark,
        "device": device,
    }


def _peak(peak: Peak) -> Result:
    return {
        "present": peak.present,
        "amplitude_uv": round(peak.amplitude_uv, 3) if peak.present else None,
        "time_ms": round(peak.time_ms, 2) if peak.present else None,
        "noise_uv": round(peak.noise_uv, 3),
    }


def _curves(trace: Trace, aligned: Mapping[Trace, Aligned], kernel: bool) -> Result:
    time_ms, moved = trace.sweeps.time_ms, aligned.get(trace)
    fitted = kernel and trace.main.present
    oscillating = trace.oscillations_uv is not None
    return {
        "oscillatory_potentials": list(map(_peak, trace.oscillations)) if oscillating else None,
        "kernel": asdict(fit_kernel(time_ms, trace.smooth_uv)) if fitted else None,
        "time_ms": _listed(time_ms),
        "mean_uv": _listed(trace.mean_uv),
        "smooth_uv": _listed(trace.smooth_uv),
        "margin_uv": None if trace.margin_uv is None else _listed(trace.margin_uv),
        "replicates_uv": list(map(_listed, trace.replicates_uv)),
        "aligned": moved and asdict(moved) | {"mean_uv": _listed(moved.mean_uv)},
    }


def _listed(values: Floats) -> list[float]:
    return [round(value, 3) for value in values.tolist()]


def in_words(result: Result) -> str:
    lines = ["Emulated recording."] if result["emulated"] else []
    for name, each in result["traces"].items():
        device = each["device"] or {}
        counted = f"; {each['sweeps']} sweeps, {sum(each['rejected'].values())} rejected"
        lines.append(
            f"{name}: {each['response']}{counted * (each['sweeps'] is not None)}"
            + "; LED pickup hides it" * each["pickup"]
            + _REMARKS.get(each["remark"], "")
            + (f" ({device['stimulus']})" if device.get("stimulus") else "")
        )
        wavelets = enumerate(each.get("oscillatory_potentials") or (), 1)
        peaks = each["peaks"] | {f"OP{number}": peak for number, peak in wavelets}
        lines += [f"  {key}: {_peak_words(peak)}" for key, peak in peaks.items()]
        if cursors := device.get("cursors"):
            lines.append(f"  the device's cursors: {'; '.join(map(_cursor_words, cursors))}")
        if moved := each.get("aligned"):
            lines.append(
                f"  aligned: sweeps moved by {moved['lag_sd_ms']:.1f} ms (SD); their spread went "
                f"from {moved['unaligned_spread_uv']:.2f} to {moved['spread_uv']:.2f} µV"
            )
    if difference := result["difference"]:
        late = "" if difference["time_ms"] is None else f", {difference['time_ms']:+.1f} ms"
        lines.append(f"Main peak, left minus right: {difference['amplitude_uv']:+.1f} µV{late}")
    for step in result["series"] or ():
        sizes = (
            f"{name} {_peak_words(list(each['peaks'].values())[1])}"
            for name, each in step["traces"].items()
            if each["peaks"]
        )
        lines.append(f"Flashes of {step['pulse_us']} µs: {'; '.join(sizes)}")
    lines += [f"{eye}: {PATTERN_WORDS[each]}" for eye, each in (result["patterns"] or {}).items()]
    lines += [f"Note: {note}" for note in result["notes"]]
    return "\n".join([*lines, *([f"Report: {result['report']}"] if result["report"] else [])])


def _cursor_words(cursor: Result) -> str:
    size = "" if cursor["amplitude_uv"] is None else f" {cursor['amplitude_uv']:.1f} µV"
    time = "" if cursor["time_ms"] is None else f" at {cursor['time_ms']:.1f} ms"
    return f"{cursor['name']}{size}{time}"


def _peak_words(peak: Result) -> str:
    if not peak["present"]:
        return f"absent (noise {peak['noise_uv']:.1f} µV)"
    return f"{peak['amplitude_uv']:.1f} µV at {peak['time_ms']:.1f} ms"
