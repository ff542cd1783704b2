"""Files in and out, by way of the disk, as they may be large."""

import tempfile
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from pathlib import Path
from typing import IO

from fastapi import Request
from fastapi.responses import StreamingResponse
from starlette.background import BackgroundTask

from vepscope.errors import InputError, with_name
from vepscope.phrases import phrase

FILE_BODY = {
    "requestBody": {
        "required": True,
        "content": {"application/octet-stream": {"schema": {"type": "string", "format": "binary"}}},
    }
}


@asynccontextmanager
async def received(request: Request, folder: Path, name: str) -> AsyncIterator[Path]:
    if request.headers.get("content-type", "").startswith("multipart/"):
        raise InputError(phrase("send the file itself as the body, not a form"))
    with tempfile.TemporaryDirectory(prefix="upload-", dir=folder) as temporary:
        path = Path(temporary, name)
        with path.open("wb") as file:
            async for piece in request.stream():
                file.write(piece)
        try:
            yield path
        except InputError as error:
            raise type(error)(with_name(error, path, name)) from None


def zipped(write: Callable[[IO[bytes]], None], folder: Path, name: str) -> StreamingResponse:
    file = tempfile.TemporaryFile(dir=folder)  # noqa: SIM115 - the response closes it
    try:
        write(file)
    except BaseException:
        file.close()
        raise
    file.seek(0)
    return StreamingResponse(
        iter(lambda: file.read(1 << 20), b""),
        headers={"Content-Disposition": f'attachment; filename="{name}"'},
        media_type="application/zip",
        background=BackgroundTask(file.close),
    )
