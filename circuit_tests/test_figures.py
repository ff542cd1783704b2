"""The circuit keeps its figures in ngspice, and they agree with the docs and with Ohm's law."""

import math
import re
from pathlib import Path

import pytest

from hardware import spice
from hardware.design import headset
from hardware.proofs.figure import table
from hardware.proofs.whole import figures


@pytest.fixture(scope="module")
def measured():
    return {figure.what: figure for figure in figures()}


def test_every_figure_is_in_its_range(measured, capsys):
    with capsys.disabled():
        print(f"\n{table(measured.values())}")
    assert [figure.row() for figure in measured.values() if not figure.holds] == []


def test_the_docs_give_these_figures(measured):
    page = (Path(__file__).parent.parent / "docs/figures.md").read_text(encoding="utf-8")
    for what, figure in measured.items():
        written = re.search(rf"^\| {re.escape(what)} \|(.*)", page, re.MULTILINE)
        assert written, f"docs/figures.md lacks {figure.row()}"
        ours, theirs = (
            [float(number) for number in re.findall(r"\d[\d.]*", text)]
            for text in (figure.row().removeprefix(f"| {what} |"), written[1])
        )
        # Another ngspice may differ in the last digit.
        assert theirs == pytest.approx(ours, abs=1.01 * 10**-figure.decimals), figure.row()


def test_the_simulation_agrees_with_closed_forms(measured):
    def middle(what):
        return (min(measured[what].found) + max(measured[what].found)) / 2

    def most(what):
        return max(measured[what].found)

    level_v = 2.5 * 2 / (10 + 11.8 + 2)
    assert middle("LED current") == pytest.approx((level_v * 221 - 2.5) / 220 / 10e-3, rel=0.005)
    trip = 10 / (10 + 21.5)
    end_ms = -22 * math.log(1 - trip)
    assert middle("a stuck pin's flash ends after") == pytest.approx(end_ms, rel=0.01)
    duty = most("duty of the light when a pin toggles, 10 Hz to 1 MHz")
    assert duty == pytest.approx(100 * trip, abs=1.5)

    lead, bias = 0.0998 * 0.99, 0.150 * 0.99  # megohms
    others = 1 / (6 / lead + 1 / bias)
    one_against_all = (5.1 + 0.3 + 0.3 * others / bias) / (lead + others)
    rogue = most("lead current, the converter's pins on any of its rails")
    assert rogue == pytest.approx(one_against_all, rel=0.005)
    # The bias amplifier answers by going to its other rail.
    railed = most("lead current, a rail on any net behind a lead's first resistor")
    assert railed == pytest.approx((4.2 + 2.55 + 0.6) / (lead / 2 + bias), rel=0.005)


def test_an_analysis_that_fails_gives_no_figure():
    text = spice.deck(headset("pico-w").on("rails"), ["V1 AVDD 0 1", "V2 AVDD 0 2"], {})
    with pytest.raises(spice.SimulationError):
        spice.run(text, "op", ["v(AVDD)"])
