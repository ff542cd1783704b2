"""Every proof, on both boards."""

from dataclasses import replace

from hardware.design import BOARDS, headset
from hardware.proofs import leads, light, power
from hardware.proofs.figure import Figure


def figures() -> list[Figure]:
    first, second = (headset(board) for board in BOARDS)
    # The boards share every sheet but their own, which only the power reaches.
    shared = (light.current, light.timer, light.duty, light.stop)
    found = [
        figure
        for proof in (*shared, leads.faults, leads.contact, leads.signal)
        for figure in proof(first)
    ]
    both = zip(power.charging(first), power.charging(second), strict=True)
    return found + [replace(one, found=one.found + other.found) for one, other in both]
