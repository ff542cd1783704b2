"""Which of a person's exams gives their outcome."""

from collections.abc import Iterable

from vepscope.records.tables import ExamRow

_WEIGHT = {None: 0, "inconclusive": 1, "pass": 2, "refer": 3}


def standing_exams(exams: Iterable[ExamRow]) -> dict[int, ExamRow]:
    """By person, of exams in the order of time. Only a pass of the same test undoes a referral."""
    by_test: dict[tuple[int, str], ExamRow] = {}
    for exam in exams:
        held = by_test.get(key := (exam.person_id, exam.kind))
        if held is None or exam.outcome == "pass" or _weight(exam) >= _weight(held):
            by_test[key] = exam
    return {exam.person_id: exam for exam in sorted(by_test.values(), key=_weight)}


def _weight(exam: ExamRow) -> int:
    return _WEIGHT[exam.outcome]
