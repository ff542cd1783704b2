"""Models in a screening, the protocol that builds cohorts, and the manual's own examples."""

import json
import re
import shlex
from dataclasses import replace
from pathlib import Path
from zipfile import ZipFile

import numpy as np
import pytest

from hil_tests.bench import connected, onsets_s
from tests.cohorts import write_cohort
from vepscope.classifier.responses import Hints
from vepscope.classifier.training import Options, train
from vepscope.emulator.cohort import HEALTHY, draw_members
from vepscope.emulator.person.people import PEOPLE, Person
from vepscope.emulator.shortcut import simulate_exam
from vepscope.exam.protocol import built_in_protocols, load_protocol
from vepscope.exam.runner import Runner
from vepscope.opening.any_responses import Source
from vepscope.opening.whole_cohort import load_cohort
from vepscope.recording import FOUR_SITES, OCCIPITAL
from vepscope.saved.exam_file import load_exam, save_exam
from vepscope.saved.model_file import save_model
from vepscope.screening.examined import assess

DOCS = Path(__file__).parents[1] / "docs"
FOUR_RATE = load_protocol("four-rate", unlock=True)


def examples(page, language):
    return re.findall(f"```{language}\n(.*?)```", (DOCS / page).read_text(encoding="utf-8"), re.S)


@pytest.mark.slow
def test_the_tutorial_runs_from_simulation_to_a_screening(cli, tmp_path):
    (script,) = examples("classifier.md", "sh")
    results = []
    for line in script.splitlines():
        done = cli(*shlex.split(line)[1:], "--json")
        assert done.returncode == 0, done.stderr
        results.append(json.loads(done.stdout))
    _, trained, _, classified, screened = results
    assert (trained["simulated"], trained["people"], trained["origin"]) == (True, 60, "flash")
    assert 0.5 < trained["auc"] < 0.95
    assert "Simulated people" in Path(trained["report"]).read_text(encoding="utf-8")
    assert [0 < each["probability"] < 1 and each["emulated"] for each in classified] == [True, True]
    opinion = screened["model"]
    assert len(opinion["neighbours"]) == trained["k"]
    assert screened["outcome"] == (
        "pass" if opinion["probability"] < opinion["threshold"] else "refer"
    )
    page = Path(screened["report"]).read_text(encoding="utf-8")
    assert page.count("Karhunen-Loève expansion") == 4  # each eye at each rate
    assert opinion["neighbours"][0]["person"] in page

    (again,) = json.loads(
        cli("classify", screened["recording"], "--model", "site.model", "--json").stdout
    )
    assert (again["outcome"], again["probability"]) == (
        screened["outcome"],
        pytest.approx(opinion["probability"]),
    )
    for options, cause in (
        (
            ["--emulate", "--protocol", "four-rate", "--unlock"],
            "for flashes at 13.16 Hz, not at 5.747",
        ),
        ([], "trained on simulated people"),
    ):
        refused = cli("screen", "--yes", "--model", "site.model", *options)
        assert (refused.returncode, refused.stderr.count("\n")) == (2, 1)
        assert cause in refused.stderr


def test_a_version_1_model_means_o1_and_o2_against_fz_and_the_screening_follows_it(cli, tmp_path):
    text = built_in_protocols()["standard"].read_text()
    plain = re.sub(r"(?m)^(reference|sites) = .*", "", text).replace('"standard"', '"mine"')
    write_cohort(tmp_path, 5, 5, marker="flash")
    cohort, _ = load_cohort(Source(tmp_path / "cohort.csv", "ssvep", Hints()))
    save_model(train(cohort, Options(repeats=1, compare=False))[0], tmp_path / "new")
    with ZipFile(tmp_path / "new") as new, ZipFile(tmp_path / "old", "w") as old:
        facts = json.loads(new.read("model.json")) | {"version": 1}
        assert facts["cohort"].pop("reference") == "Fz"
        assert facts["cohort"].pop("sites") == ["O1", "O2"]
        for name in new.namelist():
            old.writestr(name, json.dumps(facts) if name == "model.json" else new.read(name))

    done = cli("screen", "--emulate", "--yes", "--json", "--model", "old")
    assert "needs the reference at Fz" in done.stderr
    assert "needs the electrodes at O1 and O2" in done.stderr
    result = json.loads(done.stdout)
    exam = load_exam(Path(result["recording"])).exam
    assert (exam.sites, exam.reference) == (("O1", "O2"), "Fz")
    assert result["model"]["neighbours"]
    for name, sites, cause in (
        ("pz", OCCIPITAL, "against Fz, not against Pz"),
        ("four", FOUR_SITES, "at O1 and O2, not at PO7, Oz, PO8 and POz"),
    ):
        (tmp_path / f"{name}.toml").write_text(f'reference = "Pz"\nsites = {list(sites)}\n{plain}')
        protocol = load_protocol(str(tmp_path / f"{name}.toml"))
        person = Person(PEOPLE["typical"], 0, sites=sites)
        recording = replace(simulate_exam(person, protocol, 0), emulated=True)
        save_exam(recording, tmp_path / f"{name}.bdf")
        for command in (f"classify {name}.bdf", f"screen --emulate --yes --protocol {name}.toml"):
            refused = cli(*command.split(), "--model", "old")
            assert (refused.returncode, cause in refused.stderr) == (2, True), refused.stderr
    (tmp_path / "pz.csv").write_text("file,person,label\npz.bdf,a,healthy")
    refused = cli("train", "pz.csv", "--out", "new", "--against", "Fz")
    assert "recorded against Pz, not Fz" in refused.stderr


def test_a_screening_takes_traits_and_records_them(cli):
    done = cli("screen", "--emulate", "--yes", "--json", "--detail", "--trait", "left-delay-ms=70")
    result = json.loads(done.stdout)
    assert result["sides"]["delay_ms"] == pytest.approx(70, abs=10)
    exam = load_exam(Path(result["recording"])).exam
    assert (exam.emulation.person, exam.sites) == ("typical, left-delay-ms=70", FOUR_SITES)


@pytest.mark.parametrize(("page", "printed"), [("phase-series.md", "True"), ("files.md", " 12.09")])
def test_the_manuals_python_runs(page, printed, capsys):
    exec(examples(page, "python")[0], {})
    assert printed in capsys.readouterr().out


def test_the_simulated_classes_differ_and_overlap():
    members = draw_members(400, 0.25, seed=0)
    weakest_uv = np.array(
        [
            min(
                each.amplitude_uv
                for eye in Person(m.traits, m.seed).projections.values()
                for each in eye
            )
            for m in members
        ]
    )
    healthy = np.array([member.condition == HEALTHY for member in members])
    assert healthy.sum() == 300
    assert 0.6 < (weakest_uv[healthy][:, None] > weakest_uv[~healthy]).mean() < 0.9


def test_four_rate_needs_the_unlock(cli):
    done = cli("screen", "--emulate", "--yes", "--protocol", "four-rate")
    assert done.returncode == 2
    assert "both eyes at once, which needs --unlock" in done.stderr


@pytest.mark.slow
async def test_four_rate_flashes_both_eyes_for_40_s_at_each_rate_and_passes_no_one(tmp_path):
    async with connected(Person(PEOPLE["typical"], 0, sites=FOUR_RATE.sites)) as (rig, headset):
        recording = await Runner(headset, FOUR_RATE, unlock=True).run()
    left_s = onsets_s(rig, "left")
    assert left_s == pytest.approx(onsets_s(rig, "right"))
    trains = np.split(left_s, np.flatnonzero(np.diff(left_s) > 7) + 1)
    assert [1 / np.diff(each).mean() for each in trains] == pytest.approx(
        [5.75, 8.06, 9.62, 11.63], abs=0.01
    )
    assert [np.ptp(each) for each in trains] == pytest.approx([40] * 4, abs=0.5)
    save_exam(recording, tmp_path / "exam.bdf")
    screening = assess(load_exam(tmp_path / "exam.bdf"))
    assert (screening.outcome, screening.both.response) == ("inconclusive", "present")
    assert [eye.response for eye in screening.eyes.values()] == ["unclear", "unclear"]


@pytest.mark.parametrize(
    ("traits", "outcome"),
    [
        (PEOPLE["blind"], "refer"),
        (PEOPLE["pickup"], "inconclusive"),
        (PEOPLE["blind-left"], "inconclusive"),
    ],
)
def test_four_rate_refers_only_when_neither_eye_responds(traits, outcome):
    person = Person(traits, 0, sites=FOUR_RATE.sites)
    assert assess(simulate_exam(person, FOUR_RATE, 0)).outcome == outcome
