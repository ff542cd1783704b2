"""Whether the headset's sums can be trusted."""

from vepscope.analysis.steady.blocks import compare_with_raw
from vepscope.findings import Finding, finding
from vepscope.recording import Recording


def check_sums(recording: Recording) -> list[Finding]:
    compared, unequal = compare_with_raw(recording)
    return [finding("sums-differ", unequal=unequal, compared=compared)] if unequal else []
