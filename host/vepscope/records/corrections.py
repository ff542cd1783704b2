"""An exam that should not have been kept, or was kept under the wrong person."""

import shutil

from sqlalchemy import select
from sqlalchemy.orm import Session

from vepscope.phrases import phrase
from vepscope.records.exams import check_alike, check_done
from vepscope.records.log import write_log
from vepscope.records.photosensitivity import mark_row
from vepscope.records.store import ConflictError, Store, require
from vepscope.records.tables import ExamRow, PersonRow


def delete_exam(store: Store, exam_id: int, operator: str = "") -> None:
    """Its files go first: should this be cut off, the row remains to be deleted again."""
    with store.session(write=True) as session:
        check_done(exam := require(session, ExamRow, exam_id))
        if (folder := store.exam_folder(exam_id)).exists():
            shutil.rmtree(folder)
        session.delete(exam)
        _release(session, exam.person)
        write_log(session, operator, "deleted", exam.person_id, exam_id)
    store.forget_old_pages()


def move_exam(store: Store, exam_id: int, person_id: int, operator: str = "") -> ExamRow:
    """Whoever had it keeps their mark. If it made someone unwell, whoever gets it is marked too."""
    with store.session(write=True) as session:
        check_done(exam := require(session, ExamRow, exam_id))
        old, new = exam.person, require(session, PersonRow, person_id)
        if old is new:
            raise ConflictError(phrase("this exam is theirs already"))
        check_alike(new, exam.simulated)
        exam.person, new.simulated = new, exam.simulated
        _release(session, old)
        write_log(session, operator, "moved", old.id, exam_id, person_id)
        if exam.unwell:
            mark_row(session, new, "unwell", operator)
    return exam


def _release(session: Session, person: PersonRow) -> None:
    """Without an exam, they are neither real nor simulated."""
    if session.scalar(select(ExamRow.id).filter_by(person_id=person.id).limit(1)) is None:
        person.simulated = None
