"""The JSON, the terminal, the page, the PDF and the records give the numbers of one result."""

import base64
import html
import io
import json
import math
import re
from dataclasses import replace

import pytest
from pypdf import PdfReader

from tests.stores import simulated_exams, stock
from vepscope.classifier.case import judge_exam
from vepscope.cli.exam_results import conclude
from vepscope.findings import finding
from vepscope.recording import EYES, FOUR_SITES
from vepscope.records import exams
from vepscope.records.store import Store
from vepscope.report.exam import exam_report
from vepscope.report.particulars import Clinic
from vepscope.report.sheet import summarise
from vepscope.result import EyeResult, Interval, Result, Sides
from vepscope.rule.parameters import VERSION
from vepscope.saved.exam_file import load_exam
from vepscope.screening.examined import assess, with_result
from vepscope.workflows.documents import saved_exam_pdf


def page_words(page):
    return " ".join(html.unescape(re.sub(r"(?s)<style.*?</style>|<[^>]*>", " ", page)).split())


def pdf_words(recording):
    pdf = saved_exam_pdf(judge_exam(recording, None), "exam", Clinic()).pdf
    (page,) = PdfReader(io.BytesIO(pdf)).pages
    return " ".join(page.extract_text().split())


def outputs(recording, folder, capsys):
    """The JSON, and the words of the terminal, of the page and of the saved exam's PDF."""
    conclude(recording, folder / "none", folder / "a.bdf", None, False, True)
    facts = json.loads(capsys.readouterr().out, parse_constant=pytest.fail)
    conclude(recording, folder / "none", folder / "b.bdf", None, False, False)
    terminal = " ".join(capsys.readouterr().out.split())
    page = page_words((folder / "a.html").read_text("utf-8"))
    return facts, (terminal, page, pdf_words(load_exam(folder / "a.bdf")))


def printed(words, name):
    """Each estimate of that name, with its interval if it has one, in rising order."""
    number = r"([-+]?[\d.]*\d|∞)"
    found = re.findall(rf"{name}:? {number}(?: µV| ms)?(?: \(?{number} to {number})?", words)
    return sorted([float(each.replace("∞", "inf")) for each in row if each] for row in found)


@pytest.mark.parametrize(
    ("protocol", "seed", "amplitude", "latency"),
    [
        ("standard", 31, r"Amplitude at [\d.]+ Hz", "Latency"),
        ("flash-vep", 0, "Amplitude, N2 to P2", "Latency of P2"),
    ],
)
def test_every_output_gives_the_numbers_of_the_json(
    tmp_path, capsys, protocol, seed, amplitude, latency
):
    (recording,) = simulated_exams(["delayed-left"], first_seed=seed, protocol=protocol)
    facts, texts = outputs(recording, tmp_path, capsys)
    eyes, sides = facts["eyes"].values(), facts["sides"]
    assert (facts["outcome"], facts["rule"], sides["verdict"]) == ("refer", VERSION, "differ")
    assert sides["delay_ms"] == pytest.approx(30, abs=10)
    expected = [
        (amplitude, 1, [[eye["amplitude_uv"], *eye["amplitude_interval_uv"]] for eye in eyes]),
        ("Noise", 2, [[eye["noise_uv"]] for eye in eyes]),
        (latency, 0, [[eye["latency_ms"], *eye["latency_interval_ms"]] for eye in eyes]),
        ("left eye after right", 0, [[sides["delay_ms"], *sides["delay_interval_ms"]]]),
        ("left eye to right", 2, [[sides["ratio"], *sides["ratio_interval"]]]),
    ]
    for name, digits, rows in expected:
        rounded = sorted([round(each, digits) for each in row] for row in rows)
        assert [printed(words, name) for words in texts] == [rounded] * len(texts), name

    stock(tmp_path / "data", [recording], [None], [1])
    with Store(tmp_path / "data") as store:
        (row,) = exams.find_exams(store)
    for key in ("amplitude_uv", "noise_uv", "latency_ms"):
        assert [row.eyes[eye][key] for eye in EYES] == [facts["eyes"][eye][key] for eye in EYES]


def test_what_is_shown_is_what_was_stored_whatever_the_blocks_say(tmp_path, capsys):
    (recording,) = simulated_exams(["typical"])
    weak = EyeResult("absent", "present", None, 0.5, Interval(0.1, 0, 0.7), 0.33, None, 13.2)
    strong = replace(weak, response="present", amplitude_uv=Interval(77.7, 71.1, 88.8))
    sides = Sides("differ", None, Interval(math.inf, 12.34, math.inf))
    found = (finding("no-response", "right"),)
    result = Result(VERSION + 4, "refer", found, {"left": strong, "right": weak}, sides)
    recording = replace(recording, exam=replace(recording.exam, result=result))
    facts, texts = outputs(recording, tmp_path, capsys)
    assert (facts["outcome"], facts["rule"]) == ("refer", VERSION + 4)
    assert (facts["sides"]["ratio"], facts["sides"]["ratio_interval"]) == (None, [12.34, None])
    assert (facts["sides"]["delay_ms"], facts["eyes"]["left"]["latency_ms"]) == (None, None)
    for words in texts:
        assert printed(words, "13.2 Hz") == [[0.1, 0, 0.7], [77.7, 71.1, 88.8]]
        assert printed(words, "left eye to right") == [[math.inf, 12.34, math.inf]]
        assert "The right eye showed no response" in words
        assert f"version {VERSION + 4}" in words
        assert "must rule out" not in words  # today's bounds are not that rule's


def test_a_pass_gives_its_proof_and_draws_four_sites_at_both_rates():
    recording = with_result(simulated_exams(["typical"])[0])
    page = exam_report(recording, assess(recording))
    for words in (page_words(page), pdf_words(recording)):
        assert "The eyes respond alike" in words
        assert "rule out a delay of 30 ms and a ratio of 0.2" in words
        assert "not the pattern VEP's P100" in words
        assert len(printed(words, "PO8 to PO7, (?:left|right) eye")) == 2
        assert not re.search(r"\bO[12]\b|normal amplitude|earlier release", words)
    assert "a delay of over 160 ms can show as a shorter one" in page
    drawn = re.findall(r'alt="(Left|Right) eye \(O.\): mean period at ([\d.]+) Hz', page)
    assert drawn == [(eye, hz) for eye in ("Right", "Left") for hz in ("13.16", "4.72")]
    assert [len(each.pngs) for each in summarise(judge_exam(recording, None)).panels] == [2, 2]
    assert legend(page) == list(FOUR_SITES)


def legend(page):
    svg = base64.b64decode(re.search(r"base64,([^\"]*)", page)[1]).decode()
    return re.findall(r">(P?O[z\d])<", svg)


def test_a_spared_site_is_named_in_a_note_and_is_in_no_figure():
    recording = with_result(simulated_exams(["loose-electrode"])[0])
    page = exam_report(recording, assess(recording))
    assert legend(page) == ["PO7", "Oz", "POz"]
    for words in (page_words(page), pdf_words(recording)):
        assert "Electrode PO8 had poor contact, so the exam went on without it" in words
