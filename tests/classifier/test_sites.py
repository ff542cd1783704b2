"""Models on one to four sites."""

import json
from dataclasses import replace

import numpy as np
import pytest

from tests.cohorts import HZ, make_eeg, write_cohort, write_edf
from vepscope import InputError
from vepscope.classifier.decision import advise, classify
from vepscope.classifier.intervals import build_reference
from vepscope.classifier.responses import Hints, find_responses, known_rates_hz
from vepscope.classifier.training import Options, train
from vepscope.emulator.person.people import PEOPLE, Person
from vepscope.emulator.shortcut import simulate_exam
from vepscope.exam.fitting import fit_protocol
from vepscope.exam.protocol import load_protocol
from vepscope.opening.any_responses import Source
from vepscope.opening.whole_cohort import load_cohort
from vepscope.recording import FOUR_SITES, OCCIPITAL, SITES
from vepscope.saved.exam_file import save_exam
from vepscope.saved.model_file import load_model, save_model
from vepscope.screening.examined import assess

STANDARD = load_protocol("standard")


def load(folder, sites=()):
    return load_cohort(Source(folder / "cohort.csv", "ssvep", Hints(HZ), sites), against="Pz")


def ask(model, path, channels=()):
    source = Source(path, "ssvep", Hints(HZ), channels).for_model(model.facts)
    return classify(model, [source.evidence(source.open(), model.facts.rates_hz)])


def examined(name, sites):
    person = Person(PEOPLE[name], 0, sites=sites)
    return simulate_exam(person, STANDARD.against("Pz", sites), 0)


@pytest.fixture(scope="module")
def cohort(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cohort")
    write_cohort(folder, sites=FOUR_SITES)
    return load(folder, FOUR_SITES)[0]


@pytest.fixture(scope="module")
def model(cohort):
    return train(cohort, Options(repeats=1, compare=False))[0]


@pytest.fixture(scope="module")
def exams():
    return {
        "four": examined("typical", FOUR_SITES),
        "loose": examined("loose-electrode", FOUR_SITES),
        "two": examined("typical", OCCIPITAL),
    }


@pytest.mark.parametrize(
    ("sites", "weak", "keep"),
    [
        (("Oz",), "Oz", "neighbours"),
        (("PO7", "PO8"), "PO7", "trees"),
        (("O1", "Oz", "O2"), "Oz", "neighbours"),
        (FOUR_SITES, "Oz", "logistic"),
        (FOUR_SITES, "PO8", "neighbours"),
    ],
)
def test_a_saved_model_finds_a_fault_at_any_one_of_its_sites(tmp_path, sites, weak, keep):
    kept = [0.2 if site == weak else 1 for site in SITES]
    write_cohort(tmp_path, kept=kept, sites=SITES)
    save_model(
        train(load(tmp_path, sites)[0], Options(keep, repeats=1, compare=False))[0], tmp_path / "m"
    )
    model = load_model(tmp_path / "m")
    assert model.facts.sites == sites
    named = sites if len(sites) == 1 else ()
    for gains, outcome in ((1, "pass"), (kept, "refer")):
        path = write_edf(tmp_path / "a.edf", make_eeg(np.multiply(4, gains), 99, sites=SITES))
        assert ask(model, path, named).outcome == outcome


def test_neither_the_order_nor_the_spelling_of_the_sites_matters(model, tmp_path):
    usual = make_eeg([3, 4, 5, 3.5], 99, sites=FOUR_SITES)
    labels = ("EEG POZ-Ref", "po8", "Oz..", "PO7")
    other = replace(usual, samples_uv=usual.samples_uv[::-1], channels=labels)
    expected = ask(model, write_edf(tmp_path / "a.edf", usual)).opinion
    assert ask(model, write_edf(tmp_path / "b.edf", other), FOUR_SITES[::-1]).opinion == expected


@pytest.mark.parametrize(
    ("sites", "channels", "cause"),
    [
        (OCCIPITAL, (), "no channel 'PO7'"),
        (OCCIPITAL, OCCIPITAL, "for 4 channels, not 2"),
        (SITES, SITES[:4], "at PO7, Oz, PO8 and POz, not at PO7, O1, Oz and O2"),
        (SITES, SITES[:5], "one to four channels, not 5"),
    ],
)
def test_a_file_with_other_sites_is_refused(model, tmp_path, sites, channels, cause):
    with pytest.raises(InputError, match=cause):
        ask(model, write_edf(tmp_path / "a.edf", make_eeg(4, 0, sites=sites)), channels)


def test_reference_intervals_compare_the_hemispheres_at_po7_and_po8(cohort, tmp_path):
    norms = build_reference(cohort)
    for amplitudes_uv, outcome in (([5, 4, 2.5, 4], "refer"), ([4, 5, 4, 2.5], "pass")):
        path = write_edf(tmp_path / "a.edf", make_eeg(amplitudes_uv, 99, sites=FOUR_SITES))
        assert ask(norms, path).outcome == outcome


@pytest.mark.parametrize("sites", [OCCIPITAL, FOUR_SITES, ("Oz",)])
def test_a_built_in_protocol_moves_to_the_models_sites_and_a_file_does_not(model, sites):
    facts = replace(model.facts, sites=sites, channels=len(sites))
    fitted = fit_protocol(facts, STANDARD, True)
    assert (fitted.sites, sites[-1] in fitted.montage) == (sites, True)
    with pytest.raises(InputError, match=f"{sites[-1]}, not at O1, Oz and O2"):
        fit_protocol(facts, STANDARD.against("Pz", ("O1", "Oz", "O2")), True)


def test_a_model_of_sites_that_the_headset_lacks_is_refused(model):
    with pytest.raises(InputError, match="at P3, P4, C3 and C4, not at"):
        fit_protocol(replace(model.facts, sites=("P3", "P4", "C3", "C4")), STANDARD, True)


def test_a_model_abstains_on_an_exam_that_lacks_one_of_its_sites(model, exams):
    found = {name: advise(model, each, assess(each)).opinion for name, each in exams.items()}
    assert found["four"].probability is not None
    assert exams["loose"].exam.spared == "PO8"
    assert [(found[name].verdict, found[name].finding.code) for name in ("loose", "two")] == [
        ("abstain", "model-not-asked"),
        ("abstain", "model-refused"),
    ]


def test_a_cohort_has_one_montage_and_leaves_out_an_exam_with_a_poor_site(exams, tmp_path):
    def listing(*names):
        rows = [f"{name}.bdf,{name},healthy" for name in names]
        (tmp_path / "cohort.csv").write_text("\n".join(["file,person,label", *rows]))
        return load(tmp_path)

    for name, recording in exams.items():
        save_exam(recording, tmp_path / f"{name}.bdf")
    cohort, (note,) = listing("loose", "four")
    assert (cohort.people, cohort.facts.sites, cohort.facts.channels) == (("four",), FOUR_SITES, 4)
    assert "PO8 had poor contact" in note
    with pytest.raises(InputError, match=r"row 3: it was recorded at O1 and O2, and row 2 at PO7"):
        listing("four", "two")


def test_only_the_protocols_own_rate_is_taken_from_an_exam():
    recording = examined("blind-left", FOUR_SITES)
    assert {train.period_samples for train in recording.exam.trains} == {38, 106}
    assert known_rates_hz(recording, Hints()) == pytest.approx([500 / 38])
    responses = find_responses(recording, Hints(), ())
    assert [each.flash_hz for each in responses] == pytest.approx([500 / 38] * 2)


def test_the_commands_train_and_classify_on_four_sites(tmp_path, cli):
    write_cohort(tmp_path, 6, 6, sites=SITES)
    options = ("--channels", "POz,PO7,PO8,Oz", "--hz", HZ, "--repeats", 1, "--json")
    trained = json.loads(cli("train", "cohort.csv", "--out", "m", *options).stdout)
    assert trained["sites"] == list(FOUR_SITES)
    results = json.loads(cli("classify", "0.edf", "11.edf", "--model", "m", "--json").stdout)
    assert [each["outcome"] for each in results] == ["pass", "refer"]


def test_a_flash_vep_model_on_the_four_sites_is_read_at_oz(tmp_path):
    protocol = load_protocol("flash-vep", unlock=True).against("Pz", FOUR_SITES)
    save_exam(
        simulate_exam(Person(PEOPLE["typical"], 0, sites=FOUR_SITES), protocol, 0),
        tmp_path / "a.bdf",
    )
    (tmp_path / "cohort.csv").write_text("file,person,label\na.bdf,a,healthy")
    cohort, _ = load_cohort(Source(tmp_path / "cohort.csv", "flash-vep", Hints()))
    assert (cohort.facts.sites, cohort.facts.channels) == (FOUR_SITES, 1)
    assert cohort.tables[0].visits[0].measures()["hemispheres"] == 1
    assert fit_protocol(cohort.facts, protocol, True) is protocol
