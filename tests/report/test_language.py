"""Every page and report is made in Ukrainian here, and searched for English that is left."""

import base64
import html
import io
import re

import pytest
from pypdf import PdfReader

from benchmarks.served import serving
from tests.stores import simulated_exams, stock
from vepscope.analysis.transient.alignment import align
from vepscope.report.exam import exam_report
from vepscope.report.language import speaking
from vepscope.report.transient import sweeps_report
from vepscope.screening.examined import assess
from vepscope.screening.transients import measure_exam

# Names, and the protocols' and simulated people's, which are typed as they stand.
KEPT = """vepscope ISCEV PDF Bluetooth Web HTTP API STARTTLS TLS AUC ROC MicroPython json keep
    logistic trees standard dim flash erg vep flicker four rate infant Simulated bdf CSV xlsx
    PEM UTC iPhone POz"""


def english_in(page):
    figures = [base64.b64decode(svg).decode() for svg in re.findall(r'xml;base64,([^"]+)', page)]
    page = re.sub(
        r'<(style|textarea)\b.*?</\1>|<(\w+)[^>]*translate="no".*?</\2>', "", page, flags=re.S
    )
    texts = re.findall(r">([^<]+)<", page)
    texts += re.findall(r' (?:alt|placeholder|aria-label|data-say[\w-]*)="([^"]*)"', page)
    texts += [text for svg in figures for text in re.findall(r"<text[^>]*>([^<]+)<", svg)]
    return {text.strip() for text in map(html.unescape, texts) if has_english(text)}


def has_english(text):
    text = re.sub(r"--[a-z-]+|\{\w+\}", "", text)  # options, and fields that a script fills
    return bool(
        set(re.findall(r"[A-Za-z]{3,}|\b(?:at|of|to|ms|Hz|in)\b", text)) - set(KEPT.split())
    )


@pytest.mark.parametrize(
    ("protocol", "people"),
    [
        (
            "standard",
            [
                "typical",
                "blind",
                "delayed-left",
                "hemianopia",
                "loose-electrode",
                "pickup",
                "light-leak",
                "lifted-cup",
                "retinal-loss-left",
            ],
        ),
        ("four-rate", ["typical"]),
        ("flash-vep", ["typical"]),
        ("flicker-erg", ["retinal-loss-left"]),
    ],
)
def test_no_english_is_left_in_an_exams_report(protocol, people):
    recordings = simulated_exams(people, protocol=protocol)
    with speaking("uk"):
        pages = [exam_report(each, assess(each)) for each in recordings]
    assert set().union(*map(english_in, pages)) == set()


def test_no_english_is_left_in_a_series_report():
    (recording,) = simulated_exams(["typical"], protocol="dim-flash")
    found = measure_exam(recording)
    traces = [each.trace for step in found.steps for each in step.readings.values()]
    moved, patterns = {t: align(t, "hilbert") for t in traces}, {"left": "none", "right": "nerve"}
    with speaking("uk"):
        assert english_in(sweeps_report(recording, found, "", moved, patterns)) == set()


def test_no_english_is_left_in_the_console(tmp_path):
    recordings = simulated_exams(["typical"] * 8 + ["delayed-left"] * 5)
    labels = ["healthy"] * 8 + ["pathology"] * 5
    stock(tmp_path / "data", recordings, labels, [1, 1, 1, *range(1, 11)])
    (upload,) = simulated_exams(["typical"], tmp_path, 70)
    with serving(tmp_path, "--emulate") as served:
        for method in ("reference", "neighbours"):
            served.post("/api/models", simulated=True, method=method)
        served.until("/api/models/2", lambda model: model["state"] != "training")
        served.api.put("/api/models/2/active", json={"active": True}).raise_for_status()
        served.api.post(
            "/api/exams/upload?name=a.bdf&person_id=2&hz=13.16", content=upload.read_bytes()
        ).raise_for_status()
        listed = "name,born,photosensitive\nSimulated 2,2019-03-25,no\nSimulated 11,,yes"
        served.api.post("/api/lists", content=listed).raise_for_status()
        served.api.cookies["language"] = "uk"
        paths = """/ /login /people/1 /people/2 /people/1/screen /people/99 /exams /exams/1
            /exams/14 /exams/14/steps /models /settings /api/exams/14/report /api/models/2/report
            /lists/1 /summary /log /exams/1/move /people/11 /people/1/screen?exam=1&q=1"""
        left = set().union(*(english_in(served.api.get(path).text) for path in paths.split()))
        for number in (1, 14):
            (page,) = PdfReader(
                io.BytesIO(served.api.get(f"/api/exams/{number}/pdf").content)
            ).pages
            left |= set(filter(has_english, page.extract_text().splitlines()))
    assert not left, "\n".join(left)
