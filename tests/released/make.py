"""Makes a release's files.tar.xz and surface.json with its own code. All people are simulated.

The imports are those of the latest release. Git's history has this script for the earlier ones.

git worktree add ../release b5a86f5
PYTHONPATH=../release/host:../release python tests/released/make.py
"""

import json
import os
import re
import shutil
import subprocess
import sys
import tarfile
import tempfile
import time
from pathlib import Path

import numpy as np
import surface

import vepscope
from benchmarks.served import serving
from shared_protocol import access
from tests.stores import simulated_exams, sine_csv
from vepscope.exam.protocol import load_protocol
from vepscope.headset.keys import KeyStore
from vepscope.records import exams
from vepscope.records.store import Store
from vepscope.report.findings import reasons
from vepscope.saved.exam_file import load_exam
from vepscope.saved.journal import read_journal
from vepscope.screening.examined import assess

HERE = Path(__file__).resolve().parent / "b5a86f5"
RELEASE = Path(vepscope.__file__).resolve().parents[2]
# Each exam's person and protocol, and the settings that keep it short.
EXAMS = {
    "standard": ("typical", "standard", {}),
    "blind-left": ("blind-left", "standard", {}),
    "infant": ("newborn", "infant", {}),
    "four-rate": ("typical", "four-rate", {"periods_samples": [38], "train_s": 5}),
    "flash-vep": ("typical", "flash-vep", {"trains": 1, "train_s": 12}),
    "flash-erg": ("typical", "flash-erg", {"trains": 1, "train_s": 6}),
    "flicker-erg": ("typical", "flicker-erg", {"trains": 1, "train_s": 5}),
}


def command(words):
    return [sys.executable, "-m", "vepscope", *words.split()]


def run(words):
    return subprocess.run(command(words), stdout=subprocess.PIPE, check=True, text=True).stdout


def screen(name, person, protocol, settings):
    text = (RELEASE / f"host/vepscope/exam/protocols/{protocol}.toml").read_text()
    for key, value in settings.items():
        text = re.sub(rf"(?m)^{key} = .*", f"{key} = {value}", text)
    Path(f"{name}.toml").write_text(text)
    words = f"screen --emulate --yes --unlock --json --person {person} --protocol {name}.toml"
    with subprocess.Popen(command(f"{words} --out new"), stdout=subprocess.PIPE) as process:
        while name == "standard" and not os.path.exists(f"{name}.journal"):
            for journal in Path().glob("new/*.journal"):
                os.link(journal, f"{name}.journal")  # it is removed once the exam is saved
            time.sleep(0.01)
        result = json.load(process.stdout)
    for suffix in (".bdf", ".json"):
        Path(result["recording"]).with_suffix(suffix).rename(name + suffix)


def describe_exam(recording):
    found = assess(recording)
    blocks = [block for train in recording.exam.trains for block in train.blocks]
    return {
        "outcome": found.outcome,
        "reasons": reasons(found.findings),
        "responses": found.responses,
        "blocks": len(blocks),
        "sum_of_blocks": sum(int(block.sums.sum()) for block in blocks),
        "sum_of_samples_uv": float(np.nansum(recording.samples_uv)),
    }


def fill_records(served):
    """Two people stay, with an exam, an upload and a model. The cohort is erased."""
    api = served.api

    def upload(path, person):
        address = f"/api/exams/upload?name={path.name}&person_id={person['id']}"
        return api.post(address, content=path.read_bytes()).raise_for_status().json()

    first = served.post(
        "/api/people", name="Simulated Zoë O'One", born="2019-03-04", code="A-1", notes="A note."
    )
    upload(Path("sine.csv"), served.post("/api/people", name="Made-up Two"))
    run(f"screen --emulate --yes --person blind-left --person-id {first['id']} --out new")
    diagnosis = {"label": "pathology", "diagnosis": "simulated", "clinician": "a test"}
    api.put("/api/exams/2/diagnosis", json=diagnosis).raise_for_status()
    settings = {"host": "localhost", "sender": "clinic@example.org"}
    api.put("/api/mail", json=settings).raise_for_status()
    cohort = []
    with Store(Path("data")) as store:
        for number, recording in enumerate(simulated_exams(["typical"] * 12)):
            cohort.append(served.post("/api/people", name=f"Simulated {number}")["id"])
            row = exams.begin_exam(
                store, cohort[-1], load_protocol("standard").model_dump(), True, None
            )
            exams.finish_exam(store, row.id, recording)
            exams.confirm(store, row.id, exams.Diagnosis(label="healthy", clinician="a test"))
    served.post("/api/models", simulated=True, method="reference")
    served.until("/api/models/1", lambda model: model["state"] == "ready")
    for number in cohort:
        api.delete(f"/api/people/{number}").raise_for_status()


def write_files():
    for name, each in EXAMS.items():
        screen(name, *each)
    Path("sine.csv").write_bytes(sine_csv())
    run("simulate --out new/first --people 30 --pathology 0.4")
    run("train new/first/cohort.csv --repeats 1 --out cohort.model")
    KeyStore().save("ab" * access.SERIAL_BYTES, bytes(range(access.KEY_BYTES)))
    for board in ("pico-w", "esp32"):
        shutil.copy(RELEASE / f"firmware/boards/{board}.toml", ".")
    with serving(Path(), "--emulate") as served:
        fill_records(served)
    run("records backup backup.zip --data data")
    shutil.rmtree("new")
    with tarfile.open(HERE / "files.tar.xz", "w:xz") as archive:
        for path in sorted(Path().iterdir()):
            archive.add(path, filter=lambda entry: entry.replace(uname="", gname="", deep=False))


def write_surface():
    found = {"commands": sorted(surface.commands()), "names": sorted(surface.public_names())}
    found["exams"] = {name: describe_exam(load_exam(Path(f"{name}.bdf"))) for name in EXAMS}
    found["exams"]["journal"] = describe_exam(read_journal(Path("standard.journal")))
    (found["opinion"],) = json.loads(run("classify standard.bdf --model cohort.model --json"))
    with serving(Path()) as served:
        paths = ("/api/people", "/api/exams", "/api/models", "/api/mail")
        found["records"] = {path: served.api.get(path).json() for path in paths}
        found["routes"] = sorted(set(surface.routes(served.api.get("/openapi.json").json())))
    found["json"] = {
        each: sorted(surface.json_keys(run(f"{each} --json"))) for each in surface.COMMANDS
    }
    text = json.dumps(found, indent=1, ensure_ascii=False)
    (HERE / "surface.json").write_text(f"{text}\n", "utf-8")


if __name__ == "__main__":
    os.environ.update(VEPSCOPE_KEYS="keys", VEPSCOPE_DATA="data")
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        write_files()
        write_surface()
