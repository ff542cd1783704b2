"""A trained model's decisions, its refusals, and its file."""

import json
import pickle
import zipfile
from dataclasses import replace

import numpy as np
import pytest

from tests.cohorts import HZ, make_eeg, write_cohort, write_edf
from tests.exams import make_exam
from vepscope import InputError
from vepscope.classifier.decision import Evidence, advise, classify
from vepscope.classifier.intervals import build_reference
from vepscope.classifier.responses import Hints, find_responses
from vepscope.classifier.training import Options, train
from vepscope.method import WeightedNeighbours
from vepscope.opening.any_responses import Source
from vepscope.opening.whole_cohort import load_cohort
from vepscope.recording import Contact
from vepscope.report.findings import opinion_notes, reasons
from vepscope.saved.exam_file import save_exam
from vepscope.saved.model_file import load_model, save_model
from vepscope.screening.examined import assess


@pytest.fixture(scope="module")
def cohort(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cohort")
    write_cohort(folder, 20, 20, marker="flash")
    return load_cohort(Source(folder / "cohort.csv", "ssvep", Hints()))[0]


@pytest.fixture(scope="module")
def model(cohort):
    return train(cohort, Options(repeats=1, compare=False))[0]


def evidence(recording, light=None):
    return Evidence(
        find_responses(recording, Hints(light=light), [HZ]), len(recording.channels), False
    )


def ask(model, recording):
    return classify(model, [evidence(recording)])


def with_threshold(model, threshold):
    changed = (
        replace(c, calibration=replace(c.calibration, threshold=threshold))
        for c in model.classifiers
    )
    return replace(model, classifiers=tuple(changed))


def exam(left, right, **options):
    """In the phase and shape of the cohort's people, as near as a lone cosine comes."""
    turn = np.exp(-2j * np.pi * (0.03 * HZ + 1.5 / 38))
    return make_exam(left * turn, right * turn, noise_uv=4.7, reference="Fz", **options)


def never_abstaining(model):
    def wide(classifier):
        return replace(
            classifier, stages=tuple(replace(s, reach=s.reach + 99) for s in classifier.stages)
        )

    return replace(model, classifiers=tuple(map(wide, model.classifiers)))


@pytest.mark.parametrize("rate_hz", [128, 250, 512, 2048])
@pytest.mark.parametrize("marker", [None, "Photic"])
def test_any_sampling_rate_is_taken_with_markers_or_without(model, rate_hz, marker):
    options = {"rate_hz": rate_hz, "marker": marker, "hz": 13.1, "seconds": 10}
    delay_s = 0.03 if marker else 0.055  # an unmarked file starts anywhere in the period
    healthy, ill = (ask(model, make_eeg(uv, 100, delay_s=delay_s, **options)) for uv in (4, 1.2))
    assert (healthy.outcome, ill.outcome) == ("pass", "refer")
    assert healthy.opinion.probability < 0.2 < 0.8 < ill.opinion.probability
    assert healthy.opinion.neighbours[0].label == "healthy"
    assert any("no flash markers" in note for note in opinion_notes(healthy.opinion)) == (
        not marker
    )


def test_features_are_the_same_from_blocks_and_from_another_amplifiers_file():
    from_blocks = find_responses(exam(4, 4), Hints(), ())[0].views["flash"].mean_uv
    expected = 4 * np.cos(2 * np.pi * (np.arange(32) / 32 - 0.03 * HZ))
    assert from_blocks == pytest.approx(np.array([expected] * 2), abs=0.5)
    eeg = make_eeg(40, 0, rate_hz=173, marker="flash")
    angle = 2 * np.pi * (np.arange(32) / 32 - 0.03 * HZ)
    from_file = find_responses(eeg, Hints(), ())[0].views["flash"].mean_uv
    assert from_file[0] == pytest.approx(40 * np.cos(angle) + 16 * np.cos(2 * angle + 1), abs=0.8)


def test_the_model_finds_the_neighbours_that_the_estimator_does(cohort, model):
    classifier, (table,) = model.classifiers[0], cohort.tables
    (stage,) = classifier.stages
    rows = np.concatenate(
        [part.reshape(40, 2, -1) for part in (stage.coefficients, stage.theta)], axis=2
    )
    estimator = WeightedNeighbours(
        classifier.neighbours, classifier.weights, stage.theta.shape[2:], 2
    )
    distances, places = estimator.fit(rows.reshape(40, -1), cohort.ill).kneighbors(
        rows[7].reshape(1, -1)
    )
    found = classify(model, [Evidence(table.visits[7].responses, 2, False)]).opinion.neighbours
    assert [each.person for each in found] == [f"p{place}" for place in places[0]]
    assert [each.distance for each in found] == pytest.approx(distances[0], abs=1e-4)


@pytest.mark.parametrize(
    "recording", [make_eeg(4000, 1), make_eeg(4, 1, delay_s=0.068, marker="flash")]
)
def test_it_abstains_on_a_person_unlike_the_cohort(model, recording):
    decided = ask(model, recording)
    assert (decided.outcome, decided.opinion.verdict) == ("inconclusive", "abstain")


@pytest.mark.parametrize(
    ("recording", "cause"),
    [
        (make_eeg(4, 1, hz=17), "responds at 17.* not at 13"),
        (make_eeg(4, 1, hz=26), "responds at 26.* not at 13"),
        (make_eeg(6, 1, hz=6.5), "responds at 6.5.* not at 13"),
        (make_eeg(0, 1, hz=10, marker="flash"), "for flashes at 13 Hz, not at 10 Hz"),
        (
            replace(one := make_eeg(4, 1), samples_uv=one.samples_uv[:1], channels=("Oz",)),
            "2 channel",
        ),
        (replace(one, samples_uv=one.samples_uv * [[1], [0]]), "O2 stays flat"),
    ],
)
def test_another_test_is_refused_with_the_reason(model, recording, cause):
    with pytest.raises(InputError, match=cause):
        ask(model, recording)


def test_a_simulated_model_refuses_a_real_recording_and_one_for_both_eyes_refuses_one_eye(model):
    with pytest.raises(InputError, match="simulated people, so it refuses a real"):
        ask(replace(model, facts=replace(model.facts, simulated=True)), make_eeg(4, 1))
    with pytest.raises(InputError, match="both eyes at once, not in one eye"):
        ask(
            replace(model, facts=replace(model.facts, eyes="both")),
            make_eeg(4, 1, marker="flash left"),
        )


def test_a_model_that_clears_everyone_passes_no_eye_that_was_not_shown_to_respond(model):
    lenient = never_abstaining(with_threshold(model, 1.0))
    seeing, blind = make_eeg(4, 1), make_eeg(0, 2)
    cases = {
        "pass": [[(seeing, "left"), (seeing, "right")]],
        "inconclusive": [
            [(blind, None)],
            [(seeing, None), (blind, None)],
            [(seeing, "left")],
            [(seeing, "both")],
            [(seeing, "left"), (blind, "right")],
        ],
    }
    for outcome, people in cases.items():
        for files in people:
            assert classify(lenient, [evidence(*each) for each in files]).outcome == outcome


@pytest.mark.parametrize(
    ("recording", "lenient", "strict"),
    [
        (exam(4, 4, full=True), "pass", "refer"),
        (exam(0, 4, full=True), "refer", "refer"),
        (exam(4, 4, covered=4 * np.exp(-2j * np.pi * 0.43)), "inconclusive", "inconclusive"),
        (exam(4, 4, contacts=(Contact("O1", 90, 30),)), "inconclusive", "inconclusive"),
    ],
)
def test_a_model_turns_a_pass_into_a_referral_and_never_the_reverse(
    model, recording, lenient, strict
):
    models = (never_abstaining(with_threshold(model, threshold)) for threshold in (1.0, 0.0))
    assert [advise(each, recording, assess(recording)).outcome for each in models] == [
        lenient,
        strict,
    ]


def test_an_exam_that_the_model_refuses_still_gets_its_outcome(model):
    recording = exam(0, 4, rate_hz=512.0, full=True)
    decided = advise(model, recording, assess(recording))
    assert (decided.outcome, decided.opinion.verdict) == ("refer", "abstain")


def test_blocks_alone_are_classified_without_theta(model):
    whole = exam(4, 4)
    bare = replace(whole, samples_uv=whole.samples_uv * np.nan)
    opinions = [advise(model, each, assess(each)).opinion for each in (whole, bare)]
    assert [any("without Theta" in note for note in opinion_notes(each)) for each in opinions] == [
        False,
        True,
    ]
    assert opinions[1].probability < 0.3


def test_reference_intervals_refer_a_weak_or_lopsided_response(cohort, tmp_path):
    save_model(build_reference(cohort), tmp_path / "norms")
    norms, usual = load_model(tmp_path / "norms"), make_eeg(4, 50)
    lopsided = replace(usual, samples_uv=usual.samples_uv * [[1.3], [0.7]])
    decided = [ask(norms, each) for each in (usual, make_eeg(1.5, 50), lopsided, make_eeg(40, 50))]
    assert [each.outcome for each in decided] == ["pass", "refer", "refer", "inconclusive"]
    assert "right hemisphere's amplitude over the left's" in reasons(decided[2].findings)[0]
    assert len(norms.people) == 20
    with pytest.raises(InputError, match="too few healthy people: 5"):
        build_reference(replace(cohort, ill=np.arange(40) >= 5))


@pytest.mark.parametrize("keep", ["neighbours", "logistic", "trees"])
def test_a_saved_model_decides_as_the_trained_one(cohort, tmp_path, keep):
    trained = train(cohort, Options(keep, repeats=1, compare=False))[0]
    save_model(trained, tmp_path / "m")
    loaded = load_model(tmp_path / "m")
    assert loaded.facts == cohort.facts
    for amplitude_uv, outcome in ((4, "pass"), (1.2, "refer")):
        recording = make_eeg(amplitude_uv, 60)
        assert ask(loaded, recording) == ask(trained, recording)
        assert ask(loaded, recording).outcome == outcome


class Trap:
    def __reduce__(self):
        return pytest.fail, ("a pickle was run",)


def test_a_damaged_newer_or_pickled_model_is_refused(model, tmp_path):
    path = tmp_path / "m"
    save_model(model, path)
    whole = path.read_bytes()
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    np.save(tmp_path / "trap.npy", np.array([Trap()]))
    np.save(tmp_path / "short.npy", np.ones(2))
    changes = [
        (
            "model.json",
            members["model.json"].replace(b'"version": 3', b'"version": 4'),
            "version 4; update",
        ),
        (
            "model.json",
            members["model.json"].replace(b'"slope": ', b'"slope": -'),
            "damaged at classifiers",
        ),
        ("0/0/scales.npy", (tmp_path / "trap.npy").read_bytes(), "damaged"),
        ("0/0/scales.npy", (tmp_path / "short.npy").read_bytes(), "does not fit"),
    ]
    for name, content, cause in changes:
        with zipfile.ZipFile(path, "w") as archive:
            for each, data in (members | {name: content}).items():
                archive.writestr(each, data)
        with pytest.raises(InputError, match=cause):
            load_model(path)
    for content, cause in (
        (whole[:-200], "damaged"),
        (pickle.dumps(Trap()), "not a vepscope model"),
    ):
        path.write_bytes(content)
        with pytest.raises(InputError, match=cause):
            load_model(path)


def test_the_command_gives_one_entry_a_file(model, tmp_path, cli):
    save_model(never_abstaining(model), tmp_path / "m")
    write_edf(tmp_path / "good.edf", make_eeg(4, 70))
    write_edf(tmp_path / "weak.edf", make_eeg(1, 71))
    save_exam(exam(4, 4, full=True), tmp_path / "exam.bdf")
    (tmp_path / "bare.bdf").write_bytes((tmp_path / "exam.bdf").read_bytes())
    names = ["good.edf", "weak.edf", "exam.bdf", "bare.bdf"]
    results = json.loads(cli("classify", *names, "--model", "m", "--json").stdout)
    assert [each["file"] for each in results] == names
    assert [each["outcome"] for each in results] == ["pass", "refer", "pass", "inconclusive"]
    assert results[0]["probability"] < results[1]["probability"]
    assert "pickup is not ruled out" in results[3]["reasons"][0]
    joined = cli("classify", *names[:2], "--model", "m", "--one-person", "--eyes", "left,right")
    assert joined.stdout.startswith("good.edf, weak.edf: ")


def test_each_kind_of_model_refuses_the_other_kind_of_file(model, recordings, tmp_path, cli):
    folder = recordings / "pattern-erg"
    sweeps, _ = load_cohort(Source(folder / "cohort.csv", "pattern-erg", Hints()))
    save_model(train(sweeps, Options(repeats=1, compare=False))[0], tmp_path / "erg")
    save_model(model, tmp_path / "vep")
    write_edf(tmp_path / "eeg.edf", make_eeg(4, 0))
    for arguments, cause in (
        (("classify", "eeg.edf", "--model", "erg"), "not a pattern ERG"),
        (("classify", folder / "0001.csv", "--model", "vep"), "is a pattern ERG"),
        (("screen", "--emulate", "--yes", "--model", "erg"), "a pattern-erg model"),
    ):
        done = cli(*arguments)
        assert done.returncode == 2
        assert cause in done.stderr
    # A sweep at half the rate is the same sweep, and a nearly flat one is never passed.
    head, *rows = (folder / "0001.csv").read_text().splitlines()
    (tmp_path / "half.csv").write_text("\n".join([head, *rows[::2]]))
    faint = [
        f"{row.split(',')[0]},{0.01 * (at % 3)},{0.01 * (at % 5)}" for at, row in enumerate(rows)
    ]
    (tmp_path / "faint.csv").write_text("\n".join([head, *faint]))
    save_model(
        never_abstaining(with_threshold(load_model(tmp_path / "erg"), 1.0)), tmp_path / "erg"
    )
    done = cli("classify", folder / "0001.csv", "half.csv", "faint.csv", "--model", "erg", "--json")
    whole, half, flat = json.loads(done.stdout)
    assert half["probability"] == pytest.approx(whole["probability"], abs=0.02)
    assert (whole["outcome"], flat["outcome"]) == ("pass", "inconclusive")
