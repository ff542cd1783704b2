import json
import tarfile
from pathlib import Path

import pytest

HERE = Path(__file__).parent


@pytest.fixture(scope="session")
def release():
    """What the released code offered, and what it said of its own files."""
    return json.loads((HERE / "surface.json").read_text("utf-8"))


@pytest.fixture
def stored(tmp_path):
    """The release's files, in the folder where `cli` runs."""
    with tarfile.open(HERE / "files.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    return tmp_path
