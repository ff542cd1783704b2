"""A console in a process of its own, and a stand-in for a phone beside a headset."""

import asyncio
import json
import os
import re
import ssl
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import AsyncExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import httpx
from websockets.asyncio.connection import Connection
from websockets.exceptions import ConnectionClosed

from vepscope.emulator.rig import Rig
from vepscope.errors import HeadsetError
from vepscope.headset.link import ble
from vepscope.headset.link.transport import Transport


@dataclass(frozen=True)
class Served:
    process: subprocess.Popen[str]
    printed: str
    url: str
    token: str
    api: httpx.Client

    def post(self, path: str, **body: object) -> Any:
        answer = self.api.post(path, json=body)
        if answer.is_error:
            raise RuntimeError(answer.text)
        return answer.json() if answer.content else None

    def until(self, path: str, reached: Callable[[Any], object], patience_s: float = 180) -> Any:
        end_s = time.monotonic() + patience_s
        while not reached(found := self.api.get(path).json()):
            if time.monotonic() > end_s:
                raise TimeoutError(found)
            time.sleep(0.1)
        return found

    def start(self, address: str, unlock: bool = False) -> None:
        self.until(address, lambda live: live["phase"] != "connecting")
        self.post(f"{address}/start", no_known_photosensitivity=True, unlock=unlock)

    def outcome(self, address: str) -> Any:
        return self.until(address, lambda live: live["phase"] in ("done", "ended"))


@contextmanager
def serving(folder: Path, *options: object) -> Iterator[Served]:
    """Its records are in `folder`/data, and its keys in `folder`/keys."""
    command = ["-m", "vepscope", "serve", "--port", 0, "--data", folder / "data", *options]
    with subprocess.Popen(
        [sys.executable, *map(str, command)],
        env=os.environ | {"VEPSCOPE_KEYS": str(folder / "keys")},
        stdout=subprocess.PIPE,
        encoding="utf-8",
    ) as process:
        try:
            assert process.stdout
            printed = ""
            while not (found := re.search(r"Console: (\S+)/\?token=(\S+)", printed)):
                if not (line := process.stdout.readline()):
                    raise RuntimeError(f"the console did not start: {printed}")
                printed += line
            own = folder / "data/certificate.pem"
            trust = ssl.create_default_context(cafile=own if own.exists() else None)
            headers = {"Authorization": f"Bearer {found[2]}"}
            with httpx.Client(
                base_url=found[1], headers=headers, timeout=120, verify=trust, trust_env=False
            ) as api:
                yield Served(process, printed, found[1], found[2], api)
        finally:
            process.terminate()


async def answer_calls(socket: Connection, rig: Rig) -> None:
    """Do on the rig what the relay's calls ask, until the socket closes."""
    outbox: asyncio.Queue[str | bytes] = asyncio.Queue()

    async def send_all() -> None:
        with suppress(ConnectionClosed):
            while True:
                await socket.send(await outbox.get())

    sending = asyncio.create_task(send_all())
    connect = ble.connector(await ble.find_headset(rig.adapter, rig.serial), rig.adapter)
    link: Transport
    async with AsyncExitStack() as connection:
        with suppress(ConnectionClosed):
            async for message in socket:
                asked, data = json.loads(message), None
                try:
                    if asked["call"] in ("connect", "disconnect"):
                        await connection.aclose()
                    if asked["call"] == "connect":
                        link = await connection.enter_async_context(connect())
                    elif asked["call"] == "subscribe":
                        await link.subscribe(outbox.put_nowait)
                    elif asked["call"] == "write":
                        await link.write(bytes.fromhex(asked["data"]))
                    elif asked["call"] != "disconnect":
                        data = await getattr(link, asked["call"])()
                    answer = {"data": (data or b"").hex()}
                except HeadsetError as error:
                    answer = {"error": str(error)}
                outbox.put_nowait(json.dumps({"id": asked["id"]} | answer))
    sending.cancel()
