"""What users stored with the release opens whole."""

import html
import json
import shutil

import numpy as np
import pytest

from benchmarks.served import serving
from vepscope.exam.protocol import load_protocol
from vepscope.findings import finding
from vepscope.headset.deployment.wiring import load_wiring
from vepscope.headset.keys import KeyStore
from vepscope.report.exam import exam_report
from vepscope.report.findings import reasons
from vepscope.rule.parameters import VERSION
from vepscope.saved.exam_file import load_exam
from vepscope.saved.journal import read_journal
from vepscope.screening.examined import assess

EXAMS = ["standard", "blind-left", "four-rate", "flash-vep", "flash-erg", "flicker-erg"]
# Format version 2 kept no result, and its standard exam has no slow flashes to prove the delay.
UNPROVED = {"outcome": "inconclusive", "reasons": reasons([finding("sides-unproved")])}


def is_version_2(release):
    return release["commit"] == "b5a86f5"


def held(recording):
    blocks = [block for train in recording.exam.trains for block in train.blocks]
    return {
        "blocks": len(blocks),
        "sum_of_blocks": sum(int(block.sums.sum()) for block in blocks),
        "sum_of_samples_uv": pytest.approx(np.nansum(recording.samples_uv), rel=1e-12),
    }


def within(then, now):
    """Whether all that was said then is said now, with whatever has been added."""
    if isinstance(then, dict):
        return all(key in now and within(each, now[key]) for key, each in then.items())
    if isinstance(then, list):
        return len(then) == len(now) and all(map(within, then, now))
    return then == now


def test_each_exam_keeps_its_samples_its_outcome_and_its_words(release, stored):
    for name in release["exams"].keys() - {"journal"}:
        then, recording = release["exams"][name], load_exam(stored / f"{name}.bdf")
        if is_version_2(release) and name == "standard":
            assert then["outcome"] == "pass"
            then = then | UNPROVED
        found = assess(recording)
        words = reasons(found.findings)
        now = {"outcome": found.outcome, "reasons": words, "responses": found.responses}
        assert then == held(recording) | now, name
        assert found.rule == (VERSION if is_version_2(release) else 1)
        page = html.unescape(exam_report(recording, found))
        assert words[0] in page
        assert ("judged here by today's rule" in page) == is_version_2(release)


def test_a_journal_keeps_its_blocks_and_samples(release, stored):
    now = held(read_journal(stored / "standard.journal"))
    assert now == {key: release["exams"]["journal"][key] for key in now}


def test_a_model_gives_the_same_opinion(release, stored, cli):
    (now,) = json.loads(cli("classify", "standard.bdf", "--model", "cohort.model", "--json").stdout)
    then = release["opinion"]
    if is_version_2(release):
        then = then | UNPROVED | {"reasons": [*UNPROVED["reasons"], then["reasons"][-1]]}
    assert (now["outcome"], now["reasons"]) == (then["outcome"], then["reasons"])
    assert now["probability"] == pytest.approx(then["probability"])


@pytest.mark.parametrize("restored", [False, True])
def test_a_database_and_its_backup_keep_every_record(release, stored, cli, restored):
    if restored:
        shutil.rmtree(stored / "data")
        done = cli("records", "restore", "backup.zip")
        assert done.returncode == 0, done.stderr
    with serving(stored) as served:
        for path, then in release["records"].items():
            if path != "/api/mail" or not restored:  # a backup holds no password, so no mail
                assert within(then, served.api.get(path).json()), path
        assert served.api.get("/api/models/1/report").is_success
        for exam in release["records"]["/api/exams"]:
            for part in ("analysis", "recording", "pdf"):
                assert served.api.get(f"/api/exams/{exam['id']}/{part}").is_success
            assert exam["reasons"][0] in html.unescape(served.api.get(f"/exams/{exam['id']}").text)
        assert [each["id"] for each in served.api.get("/api/people?q=zoë").json()] == [1]


def test_a_key_opens(stored):
    keys = KeyStore(stored / "keys")
    (serial,) = keys.serials()
    key = keys.find(serial)
    assert key == bytes(range(len(key)))


@pytest.mark.parametrize("name", EXAMS)
def test_a_protocol_means_what_it_did(release, stored, name):
    protocol = load_protocol(str(stored / f"{name}.toml"), unlock=True)
    exam = load_exam(stored / f"{name}.bdf").exam
    reference = "Pz" if is_version_2(release) else "Fz"
    assert (protocol.name, protocol.test) == (exam.protocol, exam.test)
    assert (protocol.reference, exam.reference) == (reference, reference)
    assert protocol.sites == ("O1", "O2")
    # That release went on to its second rate for an eye that showed nothing.
    second = {protocol.fallback} if is_version_2(release) and name == "blind-left" else set()
    assert {*protocol.periods_samples, *second} == {train.period_samples for train in exam.trains}


@pytest.mark.parametrize("board", ["pico-w", "esp32"])
def test_a_board_configuration_means_what_it_did(release, stored, board):
    wiring = load_wiring(board, stored / f"{board}.toml")
    then = (94_000, True) if is_version_2(release) else (2200, False)
    assert (wiring.board, wiring.series_ohm, wiring.light_sensors) == (board, *then)
    assert wiring.site_leads == 2
