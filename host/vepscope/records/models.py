"""The site's models, and the cohorts of confirmed exams that they are trained on."""

import csv
import shutil
from collections.abc import Sequence
from pathlib import Path

from sqlalchemy import func, select, true, update

from vepscope import __version__
from vepscope.classifier.cohort import LABELS
from vepscope.classifier.model import Model
from vepscope.errors import InputError
from vepscope.phrases import phrase
from vepscope.recording import OCCIPITAL
from vepscope.records.store import ConflictError, Store, require
from vepscope.records.tables import ExamRow, ModelRow
from vepscope.saved.model_file import load_model

_UNSAID = ("trials", "markers", "sheet", "invert")
_COLUMNS = ("hz", "eye", "channels", "rate", "unit", "start", "duration")


def list_models(store: Store) -> Sequence[ModelRow]:
    with store.session() as session:
        return session.scalars(select(ModelRow).order_by(ModelRow.id.desc())).all()


def active_model(store: Store, kind: str, simulated: bool) -> ModelRow | None:
    with store.session() as session:
        return session.scalar(
            select(ModelRow).filter_by(kind=kind, simulated=simulated, active=True)
        )


def ready_path(store: Store, model_id: int) -> Path:
    if store.get(ModelRow, model_id).state != "ready":
        raise ConflictError(phrase("this model is not ready"))
    return store.model_path(model_id)


def load(store: Store, model_id: int | None) -> Model | None:
    return None if model_id is None else load_model(ready_path(store, model_id))


def set_active(store: Store, model_id: int, active: bool) -> ModelRow:
    """One is active for each kind of test, among the real and among the simulated."""
    ready_path(store, model_id)
    with store.session(write=True) as session:
        model = require(session, ModelRow, model_id)
        if active:
            rivals = update(ModelRow).filter_by(kind=model.kind, simulated=model.simulated)
            session.execute(rivals.values(active=False))
        model.active = active
    return model


def begin_model(store: Store, kind: str, simulated: bool) -> ModelRow:
    with store.session(write=True) as session:
        session.add(model := ModelRow(kind=kind, simulated=simulated, software=__version__))
    store.model_path(model.id).parent.mkdir(parents=True, exist_ok=True)
    return model


def finish_model(store: Store, model_id: int, summary: Sequence[str], ready: bool) -> None:
    with store.session(write=True) as session:
        model = require(session, ModelRow, model_id)
        model.state, model.summary = "ready" if ready else "failed", list(summary)


def add_model(store: Store, path: Path, model: Model) -> ModelRow:
    """Keep a copy of the model that an exam at the terminal was judged with."""
    content = path.read_bytes()
    for row in list_models(store):
        if row.state == "ready" and store.model_path(row.id).read_bytes() == content:
            return row
    row = begin_model(store, model.facts.kind, model.facts.simulated)
    shutil.copyfile(path, store.model_path(row.id))
    finish_model(store, row.id, [phrase("It was trained at the terminal.")], True)
    return row


def fail_unfinished(store: Store) -> None:
    for model in list_models(store):
        if model.state == "training":
            finish_model(
                store, model.id, [phrase("The console stopped during its training.")], False
            )


def count_cohorts(store: Store) -> dict[tuple[str, bool], dict[str | None, dict[str, int]]]:
    """People with a confirmed exam: by (kind, simulated), protocol and label."""
    keys = (ExamRow.kind, ExamRow.simulated, ExamRow.protocol_name, ExamRow.label)
    found = select(*keys, func.count(ExamRow.person_id.distinct())).where(
        ExamRow.label.is_not(None)
    )
    cohorts: dict[tuple[str, bool], dict[str | None, dict[str, int]]] = {}
    with store.session() as session:
        for kind, simulated, protocol, label, people in session.execute(found.group_by(*keys)):
            by_protocol = cohorts.setdefault((kind, simulated), {})
            by_protocol.setdefault(protocol, dict.fromkeys(LABELS, 0))[str(label)] = people
    return cohorts


def write_cohort(
    store: Store, kind: str, simulated: bool, protocol: str | None, path: Path
) -> list[int]:
    """Write a cohort table, and return its exams in order. It numbers people and names nobody.

    Of a person whose diagnosis changed, only the exams with the latest one count.
    """
    wanted = ExamRow.protocol_name == protocol if protocol else true()
    found = (
        select(ExamRow)
        .filter_by(kind=kind, simulated=simulated)
        .order_by(ExamRow.started, ExamRow.id)
    )
    with store.session() as session:
        exams = session.scalars(found.where(ExamRow.label.is_not(None), wanted)).all()
    # A cohort table cannot say these of an upload.
    exams = [each for each in exams if not any(map(each.reading.get, _UNSAID))]
    # A model has one montage: that of the newest screening. Older protocols mean O1, O2 and Fz.
    montages = {
        each.id: (each.protocol.get("reference", "Fz"), set(each.protocol.get("sites", OCCIPITAL)))
        for each in exams
        if each.protocol
    }
    newest = next(reversed(montages.values()), None)
    exams = [each for each in exams if montages.get(each.id, newest) == newest]
    latest = {exam.person_id: exam.label for exam in exams}
    exams = [exam for exam in exams if exam.label == latest[exam.person_id]]
    if not exams:
        raise InputError(phrase("no exam of this kind has a confirmed diagnosis"))
    with path.open("w", encoding="utf-8", newline="") as file:
        table = csv.writer(file)
        table.writerow(["file", "person", "label", *_COLUMNS])
        for exam in exams:
            source = store.exam_folder(exam.id) / exam.file
            said = dict(exam.reading)
            if said and kind == "ssvep" and newest and newest[1] != set(OCCIPITAL):
                said["channels"] = said.get("channels") or ",".join(sorted(newest[1]))
            table.writerow([source, f"#{exam.person_id}", exam.label, *map(said.get, _COLUMNS)])
    return [exam.id for exam in exams]
