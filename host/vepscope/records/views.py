"""Records as the API, the terminal and an export give them."""

import json
from datetime import datetime
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, TypeAdapter

from vepscope.classifier import opinion
from vepscope.opening.any_case import Kind
from vepscope.records.lists import Status
from vepscope.records.log import Action
from vepscope.records.people import Identity
from vepscope.records.photosensitivity import Cause
from vepscope.report.findings import opinion_notes, reason
from vepscope.result import Outcome, Response

Findings = Annotated[
    list[dict[str, Any]],
    Field(description="What `reasons` says, each as a `code`, an `eye` and its numbers."),
]


class Person(Identity):
    id: int
    simulated: bool | None = Field(description="Null until their first exam.")
    photosensitive: bool = Field(description="While it is true, no screening opens for them.")
    photosensitive_by: Cause | None = Field(description="What marked them.")


class EyeResult(BaseModel):
    response: Response
    retina: Response = Field(default="unclear", description="Of its ERG.")
    amplitude_uv: float | None
    noise_uv: float | None = None
    latency_ms: float | None = Field(default=None, description="Not the pattern VEP's P100.")
    sites: list[str] = Field(default=[], description="Whose mean they are of. Empty if not kept.")
    impaired: bool | None = Field(description="Absent, or surely weak or late. Null if unsure.")


class Exam(BaseModel):
    model_config = ConfigDict(from_attributes=True)

    id: int
    person: Person
    started: datetime
    kind: Kind
    simulated: bool
    state: Literal["running", "done"]
    file: str
    protocol: dict[str, Any] | None = Field(description="In full. Null for an upload.")
    reading: dict[str, Any] = Field(description="What was said of an upload.")
    model_id: int | None
    software: str
    outcome: Outcome | None = Field(description="An upload has one only from a model.")
    reasons: list[str] = Field(description="In English, as they were worded that day.")
    findings: Findings
    eyes: dict[str, EyeResult]
    label: Literal["healthy", "pathology"] | None
    diagnosis: str
    clinician: str
    confirmed: datetime | None
    operator: str
    unwell: bool = Field(description="The person became unwell during it.")


class Opinion(BaseModel):
    verdict: Literal["healthy", "pathology", "abstain"]
    words: str
    probability: float | None
    threshold: float | None
    neighbours: tuple[opinion.Neighbour, ...]
    notes: list[str]

    @classmethod
    def of(cls, found: opinion.Opinion) -> "Opinion":
        said = {"words": reason(found.finding), "notes": opinion_notes(found)}
        return cls.model_validate(vars(found) | said)


class SiteModel(BaseModel):
    model_config = ConfigDict(from_attributes=True)

    id: int
    created: datetime
    kind: str
    simulated: bool
    state: Literal["training", "ready", "failed"]
    active: bool
    summary: list[str]
    software: str


class PeopleList(BaseModel):
    model_config = ConfigDict(from_attributes=True)

    id: int
    name: str
    since: datetime = Field(description="A screening counts from then.")


class Place(BaseModel):
    model_config = ConfigDict(from_attributes=True)

    person: Person
    status: Status
    exam_id: int | None


class Progress(PeopleList):
    entries: list[Place]
    next: Person | None


class ImportedList(BaseModel):
    id: int
    added: int
    known: int
    photosensitive: int
    words: str = Field(description="These counts as a sentence.")
    warnings: list[str]


class LogEntry(BaseModel):
    model_config = ConfigDict(from_attributes=True)

    id: int
    time: datetime
    operator: str
    action: Action
    person_id: int
    exam_id: int | None
    to_person_id: int | None = Field(description="Whom an exam was moved to.")


def as_json(view: Any, rows: object) -> str:
    """In ASCII, which any terminal can carry."""
    adapter = TypeAdapter(view)
    viewed = adapter.validate_python(rows, from_attributes=True)
    return json.dumps(adapter.dump_python(viewed, mode="json"), indent=2)
