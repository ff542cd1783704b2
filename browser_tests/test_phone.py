"""The page's relay, to the real firmware in real time. These tests watch the LED pins."""

import asyncio
import json
import threading
import time
from concurrent.futures import Future
from pathlib import Path

import pytest
from playwright.sync_api import expect
from websockets.asyncio.server import serve

from benchmarks.served import answer_calls, serving
from browser_tests.test_screening import add_person, start
from hil_tests.bench import dark_since_s
from shared_protocol import wire
from vepscope.analysis.steady.blocks import compare_with_raw
from vepscope.emulator.person.people import PEOPLE, Person
from vepscope.emulator.rig import Rig
from vepscope.headset.keys import KeyStore
from vepscope.recording import FOUR_SITES
from vepscope.saved.exam_file import load_exam

pytestmark = pytest.mark.parametrize("size", ["phone"], indirect=True)
NAMES = {
    getattr(wire, f"{name.upper()}_UUID"): name
    for name in ("service", "info", "command", "data", "challenge")
}
LOCK = """() => {
  Object.defineProperty(document, "hidden", { value: true });
  document.dispatchEvent(new Event("visibilitychange"));
}"""


@pytest.fixture
def console(tmp_path):
    with serving(tmp_path, "--lan", "--host", "127.0.0.1") as served:
        yield served


@pytest.fixture
def headset(tmp_path):
    """The rig, the port of its socket, and a way to tell the rig's time."""
    ready, over = Future(), threading.Event()

    async def run():
        async with (
            Rig(Person(PEOPLE["typical"], 0, sites=FOUR_SITES)) as rig,
            serve(lambda socket: answer_calls(socket, rig), "127.0.0.1", 0) as server,
        ):
            KeyStore(tmp_path / "keys").save(rig.serial, rig.key)
            origin_s = time.monotonic() - rig.now_s
            port = server.sockets[0].getsockname()[1]
            ready.set_result((rig, port, lambda: time.monotonic() - origin_s))
            await asyncio.to_thread(over.wait)

    thread = threading.Thread(target=asyncio.run, args=[run()])
    thread.start()
    yield ready.result(60)
    over.set()
    thread.join()


@pytest.fixture
def page(visit, headset, seen):
    stand_in = Path(__file__).with_name("bluetooth.js").read_text()
    script = f"({stand_in})('ws://127.0.0.1:{headset[1]}', {json.dumps(NAMES)})"
    page = visit(script, bypass_csp=True, ignore_https_errors=True)
    add_person(page)
    seen(page, "screen-pair")
    page.get_by_role("button", name="Pair with this device").tap()
    expect(page.locator("#contacts .good")).to_have_count(7)
    start(page)
    return page


def test_one_person_after_another_through_the_relay(page, tmp_path):
    expect(page.locator("#outcome")).to_contain_text("Pass")
    recording = load_exam(tmp_path / "data/exams/1/exam.bdf")
    compared, unequal = compare_with_raw(recording)
    blocks = sum(len(train.blocks) for train in recording.exam.trains)
    lit = sum(len(train.blocks) for train in recording.exam.trains if train.light != "covered")
    assert (lit >= 16, compared > 0.9 * blocks, unequal) == (True, True, 0)

    add_person(page, "Taras")
    start(page)
    expect(page.locator("#status")).to_contain_text("Left eye")
    assert page.evaluate("[bluetoothPairings, bluetoothConnections]") == [1, 1]
    page.get_by_role("button", name="Stop").tap()
    page.get_by_role("button", name="Another reason").tap()
    page.get_by_role("link", name="Repeat").tap()
    expect(page.locator("#status")).to_have_text("Answer the safety question.")
    assert page.evaluate("[bluetoothPairings, bluetoothConnections]") == [1, 2]
    second = load_exam(tmp_path / "data/exams/2/exam.bdf").exam
    assert {train.light for train in second.trains} == {"covered", "left"}


@pytest.mark.parametrize("trouble", ["stop", "locked", "closed", "no Wi-Fi"])
def test_leaving_darkens_the_leds_and_loses_nothing(page, headset, console, tmp_path, trouble):
    rig, _, now_s = headset
    expect(page.locator("#status")).to_contain_text("Left eye")
    while sum(edge.lit for edge in rig.led_edges) < 47:  # the covered LED has the first 7
        page.wait_for_timeout(50)
    {
        "stop": page.get_by_role("button", name="Stop").tap,
        "locked": lambda: page.evaluate(LOCK),
        "closed": page.close,
        "no Wi-Fi": lambda: page.context.set_offline(True),
    }[trouble]()
    left_s = now_s()
    (exam,) = console.until("/api/exams", lambda exams: exams[0]["state"] == "done")
    assert exam["outcome"] == "inconclusive"
    assert dark_since_s(rig) < left_s + 0.5
    probe, train = load_exam(tmp_path / "data/exams/1/exam.bdf").exam.trains
    flashes = sum(edge.lit for edge in rig.led_edges) - probe.flashes
    assert len(train.blocks) >= (flashes - 4) // 7 - 1 >= 4
