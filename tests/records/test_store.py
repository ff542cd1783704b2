"""The store, and what the terminal does with it."""

import email
import email.policy
import io
import json
import socket
import sqlite3
import zipfile
from contextlib import closing
from types import SimpleNamespace

import pytest
from aiosmtpd.controller import Controller
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from pypdf import PdfReader

from benchmarks.served import serving
from tests.stores import simulated_exams, stock
from vepscope import InputError
from vepscope.records import archives, exams, people
from vepscope.records.store import Store
from vepscope.records.tables import Table
from vepscope.report.history import Course


@pytest.fixture
def data(tmp_path):
    stock(tmp_path / "data", simulated_exams(["typical", "blind-left"]), [None, None], [1, 2])
    return tmp_path / "data"


@pytest.fixture
def smtp():
    inbox = []

    async def on_recipient(_server, _session, envelope, address, _options):
        if address.startswith("nobody"):
            return "550 no such mailbox"
        envelope.rcpt_tos.append(address)
        return "250 OK"

    async def on_data(_server, _session, envelope):
        inbox.append(
            (
                envelope.rcpt_tos,
                email.message_from_bytes(envelope.content, policy=email.policy.default),
            )
        )
        return "250 OK"

    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    handler = SimpleNamespace(handle_RCPT=on_recipient, handle_DATA=on_data)
    server = Controller(handler, "127.0.0.1", port, server_hostname="localhost")
    server.start()
    yield port, inbox
    server.stop()


def test_the_migrations_make_exactly_the_tables_and_a_later_database_is_refused(tmp_path):
    with Store(tmp_path) as store, store.engine.connect() as connection:
        assert compare_metadata(MigrationContext.configure(connection), Table.metadata) == []
    with closing(sqlite3.connect(tmp_path / "vepscope.db")) as database, database:
        database.execute("UPDATE alembic_version SET version_num = '99'")
    with pytest.raises(InputError, match="from a later vepscope"):
        Store(tmp_path)


def test_erasing_leaves_no_trace_of_a_person_and_all_of_the_others(data):
    with Store(data) as store:
        people.save_person(store, people.Identity(name="=Unmistakable()", notes="Unmistakable"), 1)
        archives.export_person(store, 1, exported := io.BytesIO())
        people.erase_person(store, 1)
        assert not any(b"nmistakable" in path.read_bytes() for path in data.rglob("*.*"))
        assert [path.name for path in (data / "exams").iterdir()] == ["2"]
        assert [exam.outcome for exam in exams.find_exams(store)] == ["refer"]
    with zipfile.ZipFile(exported) as archive:
        assert "'=Unmistakable()" in archive.read("exams.csv").decode()
        assert json.loads(archive.read("vepscope.json"))["exams"][0]["outcome"] == "pass"
        assert {"exams/1/exam.bdf", "exams/1/exam.json"} < set(archive.namelist())


def test_the_latest_visit_is_judged_against_the_earlier_ones_alone():
    earlier = [100, 102, 104, 106, 118]
    assert (Course([], [*earlier, 0]).norm.baseline, Course([], [*earlier, 0]).norm.scale) == (
        104,
        8,
    )
    assert [Course([], [*earlier, latest]).alert for latest in (80, 90, 126)] == [True, False, True]
    assert Course([], [1, 2, 50]).norm is None
    assert [Course([], [1, 2, 5, latest]).alert for latest in (0.5, 0)] == [False, True]


def test_the_terminal_screens_into_the_store_and_backs_it_up(cli, tmp_path):
    assert (
        "either --name or --person-id"
        in cli("screen", "--emulate", "--yes", "--data", "data").stderr
    )
    result = json.loads(cli("screen", "--emulate", "--yes", "--name", "Юлія", "--json").stdout)
    assert "never mix" in cli("screen", "--yes", "--person-id", 1).stderr
    assert cli("records", "backup", "all.zip").returncode == 0
    assert "records here already" in cli("records", "restore", "all.zip").stderr
    assert cli("records", "restore", "all.zip", "--data", "new").returncode == 0
    (exam,) = json.loads(cli("records", "list", "юлія", "--data", "new", "--json").stdout)
    assert (exam["id"], exam["outcome"]) == (result["exam_id"], result["outcome"])
    for which, words in ((1, "Юлія"), (result["recording"], "Date of birth")):
        path = cli("pdf", which, "--data", "new").stdout.removeprefix("PDF: ").strip()
        assert words in PdfReader(path).pages[0].extract_text()
    assert cli("records", "erase", 1, stdin="n\n").returncode == 2
    assert (tmp_path / "data/exams/1/exam.bdf").exists()


def test_mail_from_the_terminal_and_the_console_and_a_refusal(cli, data, smtp, tmp_path):
    port, inbox = smtp
    assert "no mail server is set" in cli("mail", 2, "--to", "eye@example.org").stderr
    server = ("records", "smtp", "127.0.0.1", "--port", port, "--sender", "site@example.org")
    cli(*server)
    assert "STARTTLS" in cli("mail", 2, "--to", "eye@example.org").stderr
    cli(*server, "--security", "none")
    assert cli("mail", 2, "--to", "eye@example.org").returncode == 0
    with serving(tmp_path) as served:
        served.post("/api/exams/2/mail", to="other@example.org")
        refusal = served.api.post("/api/exams/2/mail", json={"to": "nobody@example.org"})
        assert refusal.json() == {"detail": "the mail server refused: 550 no such mailbox"}
        injected = {"to": "a@example.org\r\nBcc: b@example.org"}
        assert served.api.post("/api/exams/2/mail", json=injected).status_code == 422
        assert "password" not in served.api.get("/api/mail").json()
    assert [to for to, _ in inbox] == [["eye@example.org"], ["other@example.org"]]
    for _, message in inbox:
        (attached,) = message.iter_attachments()
        assert (
            "left eye showed no response"
            in PdfReader(io.BytesIO(attached.get_content())).pages[0].extract_text()
        )
        assert "Simulated" not in str(message.items())
