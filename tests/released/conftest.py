import json
import tarfile
from pathlib import Path

import pytest

HERE = Path(__file__).parent


@pytest.fixture(scope="session", params=["64f4a10", "b5a86f5"])
def release(request):
    """What the released code offered, and what it said of its own files."""
    text = (HERE / request.param / "surface.json").read_text("utf-8")
    return json.loads(text) | {"commit": request.param}


@pytest.fixture
def stored(release, tmp_path):
    """The release's files, in the folder where `cli` runs."""
    with tarfile.open(HERE / release["commit"] / "files.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    return tmp_path
