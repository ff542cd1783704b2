"""Run the named benchmarks, or all. Each prints the Markdown table that docs/figures.md holds."""

import sys

from benchmarks import (
    alignment,
    classifier,
    console,
    corrections,
    detection,
    differences,
    exams,
    firmware,
    method,
    replays,
    scalp,
    soak,
    speed,
    sweeps,
)

BENCHMARKS = {
    "replay": replays.run_responses,
    "replay-rest": replays.run_rests,
    "hemispheres": replays.run_hemispheres,
    "detection": detection.run_trials,
    "false-detections": detection.run_rests,
    "people": exams.run_people,
    "differences": differences.run,
    "corrections": corrections.run,
    "block": speed.run_blocks,
    "blind": exams.run_blind,
    "leaks": exams.run_leaks,
    "strays": exams.run_strays,
    "rig": exams.run_rig,
    "scalp": scalp.run,
    "method": method.run,
    "pattern-erg": classifier.run_pattern_erg,
    "classifier": classifier.run_simulated,
    "peaks": sweeps.run_pattern_erg,
    "known-peaks": sweeps.run_known,
    "transient-people": sweeps.run_people,
    "alignment": alignment.run,
    "firmware": firmware.run,
    "soak": soak.run,
    "console": console.run,
    "speed": speed.run,
}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(BENCHMARKS):
        sys.exit(f"no benchmark {', '.join(unknown)}; choose from {', '.join(BENCHMARKS)}")
    for name in sys.argv[1:] or BENCHMARKS:
        print(f"\n## {name}\n", flush=True)
        BENCHMARKS[name]()
