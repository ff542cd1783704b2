"""Adds a recording to a BIDS-EEG folder, which it makes if there is none."""

import io
import json
import re
from pathlib import Path

from vepscope import __version__
from vepscope.errors import InputError
from vepscope.formats.channels import uv_per_unit
from vepscope.formats.contents import GAP_MARKER, Channel, Contents
from vepscope.formats.edf.header import read_header
from vepscope.formats.edf.writer import encode_edf
from vepscope.formats.new_files import prepare_folder, replacing
from vepscope.formats.tables.escaping import encode_rows
from vepscope.phrases import phrase

_BIDS_VERSION = "1.9.0"
_DESCRIPTION = "dataset_description.json"
_KINDS = {"EOG": "eog", "ECG": "e[ck]g", "EMG": "emg", "TRIG": r"status$|trig|sti|marker|event"}


def write_bids(contents: Contents, root: Path, subject: str, task: str) -> tuple[Path, list[str]]:
    """Its channels have one rate. Return the data file and the writer's notes."""
    for option, label in (("--subject", subject), ("--task", task)):
        if not (label.isalnum() and label.isascii()):
            raise InputError(
                phrase(
                    "{option} is {label!r}; BIDS allows only letters and digits",
                    option=option,
                    label=label,
                )
            )
    prepare_folder(root)
    if any(root.iterdir()) and not (root / _DESCRIPTION).exists():
        raise InputError(
            phrase(
                "{root} holds other files and is no BIDS folder; choose another --out", root=root
            )
        )
    folder, stem = root / f"sub-{subject}" / "eeg", f"sub-{subject}_task-{task}"
    if any(folder.glob(f"{stem}_*")):
        raise InputError(
            phrase(
                "{root} already has {stem}; give another --subject or --task", root=root, stem=stem
            )
        )
    data, notes = encode_edf(contents, 24)
    written = read_header(io.BytesIO(data), is_udf=False).signals[: len(contents.channels)]
    first, labels = contents.channels[0], [each.label for each in written]
    kinds = [_kind(channel) for channel in contents.channels]
    facts = {
        "TaskName": task,
        "SamplingFrequency": first.rate_hz,
        "EEGReference": "n/a",
        "PowerLineFrequency": "n/a",
        "SoftwareFilters": "n/a",
        "RecordingDuration": first.samples / first.rate_hz,
        "EEGChannelCount": kinds.count("EEG"),
    } | ({"TaskDescription": "Simulated: nobody was examined."} if contents.emulated else {})
    events = [(m.onset_s, m.duration_s, m.text) for m in contents.markers]
    events += [(start_s, end_s - start_s, GAP_MARKER) for start_s, end_s in contents.gaps_s]
    rows = (
        (round(s, 6), round(length_s, 6), text, round(s * first.rate_hz))
        for s, length_s, text in sorted(events)
    )
    units = [each.unit.replace("uV", "µV") or "n/a" for each in written]
    states = ["bad" if each.label in contents.bad else "good" for each in contents.channels]
    files = {
        "eeg.bdf": data,
        "eeg.json": _json(facts),
        "channels.tsv": encode_rows(
            [("name", "type", "units", "status"), *zip(labels, kinds, units, states, strict=True)],
            "\t",
        ),
    } | (
        {"events.tsv": encode_rows([("onset", "duration", "trial_type", "sample"), *rows], "\t")}
        if events
        else {}
    )
    _describe(root)
    prepare_folder(folder)
    for name, content in files.items():
        with replacing(folder / f"{stem}_{name}") as file:
            file.write(content)
    _add_participant(root / "participants.tsv", f"sub-{subject}")
    return folder / f"{stem}_eeg.bdf", notes


def _json(facts: dict[str, object]) -> bytes:
    return (json.dumps(facts, indent=2) + "\n").encode()


def _kind(channel: Channel) -> str:
    named = (
        kind for kind, pattern in _KINDS.items() if re.match(pattern, channel.label, re.IGNORECASE)
    )
    return next(named, "EEG" if uv_per_unit(channel.unit) or not channel.unit else "MISC")


def _describe(root: Path) -> None:
    if not (root / _DESCRIPTION).exists():
        maker = {"Name": "vepscope", "Version": __version__}
        facts = {"Name": root.resolve().name, "BIDSVersion": _BIDS_VERSION, "DatasetType": "raw"}
        (root / _DESCRIPTION).write_bytes(_json({**facts, "GeneratedBy": [maker]}))
        (root / "README").write_text("EEG recordings exported by vepscope.\n", encoding="utf-8")


def _add_participant(path: Path, name: str) -> None:
    lines = path.read_text(encoding="utf-8-sig").splitlines() if path.exists() else []
    lines = lines or ["participant_id"]
    if not any(line.split("\t")[0] == name for line in lines):
        with replacing(path) as file:
            file.write("\n".join([*lines, name + "\tn/a" * lines[0].count("\t"), ""]).encode())
