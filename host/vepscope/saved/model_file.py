"""Saves and opens a model: a ZIP of model.json and plain .npy arrays. Nothing in it is code.

The pydantic models here are the stored format, version 3. The types in memory may change.
"""

import json
import zipfile
from dataclasses import asdict
from datetime import datetime
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from vepscope import __version__
from vepscope.analysis.steady.features import MOST_CHANNELS, PHASES, halves
from vepscope.classifier.cohort import LABELS, Facts
from vepscope.classifier.model import (
    Calibration,
    Classifier,
    Forest,
    Logistic,
    Model,
    Stage,
)
from vepscope.classifier.norms import Interval
from vepscope.errors import InputError, naming_errors
from vepscope.formats.new_files import replacing
from vepscope.phrases import phrase
from vepscope.recording import OCCIPITAL

FORMAT = "vepscope-model"
VERSION = 3
_FACTS = "model.json"
_MOST_BYTES = 1 << 31
_Share = Annotated[float, Field(ge=0, le=1)]


class _Stored(BaseModel):
    model_config = ConfigDict(from_attributes=True, allow_inf_nan=False)


class _Facts(_Stored):
    name: str
    kind: Literal["ssvep", "pattern-erg", "flash-vep"]
    rates_hz: Annotated[tuple[float, ...], Field(min_length=1)]
    channels: Annotated[int, Field(ge=1, le=MOST_CHANNELS)]
    eyes: Literal["each", "both", "unstated"]
    protocols: tuple[str, ...]
    recordings: int
    simulated: bool
    reference: Literal["Pz", "Fz"] = "Fz"  # version 1 has none, and means Fz
    # Versions 1 and 2 have none, and mean O1 and O2.
    sites: Annotated[tuple[str, ...], Field(min_length=1, max_length=MOST_CHANNELS)] = OCCIPITAL


class _Calibration(_Stored):
    slope: Annotated[float, Field(gt=0)]
    offset: float
    threshold: _Share


class _Classifier(_Stored):
    origin: Literal["flash", "fundamental"]
    with_theta: bool
    weights: tuple[_Share, _Share, _Share]
    neighbours: Annotated[int, Field(ge=1)]
    calibration: _Calibration
    auc: _Share
    sensitivity: _Share
    specificity: _Share
    useful: bool


class _Interval(_Stored):
    flash_hz: float
    measure: str
    people: int
    low: float
    median: float
    high: float


class _File(_Stored):
    format: str = FORMAT
    version: int = VERSION
    software: str = __version__
    trained: datetime = Field(default_factory=lambda: datetime.now().astimezone())
    cohort: _Facts
    method: Literal["neighbours", "logistic", "trees", "reference"]
    prevalence: float | None
    miss_cost: float | None
    least_size_uv: float
    classifiers: list[_Classifier]
    intervals: list[_Interval]
    people: list[tuple[str, Literal["healthy", "pathology"]]]


def save_model(model: Model, path: Path) -> None:
    stored = _File.model_validate(
        vars(model)
        | {
            "cohort": model.facts,
            "people": [
                (name, LABELS[ill])
                for name, ill in zip(model.people, model.ill.tolist(), strict=True)
            ],
        }
    )
    with replacing(path) as file, zipfile.ZipFile(file, "w") as archive:
        archive.writestr(_FACTS, stored.model_dump_json(indent=1))
        for number, classifier in enumerate(model.classifiers):
            for rate, stage in enumerate(classifier.stages):
                arrays = {name: each for name, each in vars(stage).items() if name != "baseline"}
                for name, array in (
                    arrays | (asdict(stage.baseline) if stage.baseline else {})
                ).items():
                    with archive.open(
                        f"{number}/{rate}/{name}.npy", "w", force_zip64=True
                    ) as member:
                        np.save(member, array, allow_pickle=False)


def is_model(path: Path) -> bool:
    try:
        with zipfile.ZipFile(path) as archive:
            return _FACTS in archive.namelist()
    except (OSError, zipfile.BadZipFile):
        return False


def load_model(path: Path) -> Model:
    with naming_errors(path):
        with path.open("rb") as file:
            zipped = file.read(2) == b"PK"
        if not is_model(path):
            raise InputError(
                phrase("it is damaged, or not a vepscope model")
                if zipped
                else phrase("it is not a vepscope model")
            )
        try:
            with zipfile.ZipFile(path) as archive:
                if sum(member.file_size for member in archive.infolist()) > _MOST_BYTES:
                    raise InputError(
                        phrase("it unpacks to over {limit_gb} GB", limit_gb=_MOST_BYTES >> 30)
                    )
                return _model(_facts(json.loads(archive.read(_FACTS))), archive)
        except InputError:
            raise
        except ValidationError as error:
            first = error.errors()[0]
            raise InputError(
                phrase(
                    "it is damaged at {place}: {problem}",
                    place=".".join(map(str, first["loc"])),
                    problem=first["msg"],
                )
            ) from None
        except Exception as error:  # zipfile and numpy fail in many ways on damaged bytes
            raise InputError(phrase("it is damaged ({error})", error=error)) from None


def _facts(content: Any) -> _File:
    if not isinstance(content, dict) or content.get("format") != FORMAT:
        raise InputError(phrase("it is not a vepscope model"))
    if content.get("version") not in range(1, VERSION + 1):
        raise InputError(
            phrase(
                "it has format version {version}; update vepscope to open it",
                version=content.get("version"),
            )
        )
    return _File.model_validate(content)


def _model(stored: _File, archive: zipfile.ZipFile) -> Model:
    if not (stored.intervals if stored.method == "reference" else stored.classifiers):
        raise ValueError(phrase("it holds nothing to classify with"))
    classifiers = []
    for number, each in enumerate(stored.classifiers):
        stages = tuple(
            _stage(stored, archive, f"{number}/{rate}")
            for rate in range(len(stored.cohort.rates_hz))
        )
        fields: dict[str, Any] = dict(each) | {"calibration": Calibration(**dict(each.calibration))}
        classifiers.append(Classifier(**fields, stages=stages))
    return Model(
        Facts(**dict(stored.cohort)),
        tuple(name for name, _ in stored.people),
        np.array([label == LABELS[1] for _, label in stored.people]),
        stored.method,
        stored.prevalence,
        stored.miss_cost,
        tuple(classifiers),
        tuple(Interval(**dict(each)) for each in stored.intervals),
        stored.least_size_uv,
    )


def _stage(stored: _File, archive: zipfile.ZipFile, folder: str) -> Stage:
    def array(name: str, shape: tuple[int | None, ...], below: int | None = None) -> np.ndarray:
        """`below` makes it an array of places in something that long."""
        with archive.open(f"{folder}/{name}.npy") as member:
            found = np.lib.format.read_array(member, allow_pickle=False)
        fits = found.ndim == len(shape) and all(
            n in (None, m) for n, m in zip(shape, found.shape, strict=True)
        )
        if below is not None:
            fits = fits and found.dtype.kind == "i" and 0 <= found.min() <= found.max() < below
        elif name != "theta":
            fits = fits and np.isfinite(found).all()
        if not fits:
            raise ValueError(
                phrase("{folder}/{name} does not fit the rest", folder=folder, name=name)
            )
        return found

    eyes = 1 if stored.cohort.kind == "pattern-erg" else 2
    rows = len(halves(stored.cohort.channels)) if stored.cohort.kind == "ssvep" else 2
    people = array("people", (None,), len(stored.people))
    coefficients = array("coefficients", (len(people), eyes, rows, None))
    width = eyes * rows * (coefficients.shape[-1] + 1)
    baseline: Logistic | Forest | None = None
    if stored.method == "logistic":
        baseline = Logistic(array("weights", (width,)), float(array("offset", ())))
    elif stored.method == "trees":
        nodes = len(values := array("values", (None,)))
        children = array("children", (nodes, 2), nodes)
        if (children < np.arange(nodes)[:, None]).any():
            raise ValueError(phrase("a tree has a loop"))
        columns, thresholds = array("columns", (nodes,), width), array("thresholds", (nodes,))
        baseline = Forest(array("roots", (None,), nodes), children, columns, thresholds, values)
    theta = array("theta", (len(people), eyes, None, rows * PHASES if eyes == 2 else 0))
    return Stage(people, coefficients, theta, array("scales", (3,)), array("reach", (2,)), baseline)
