import json
import subprocess
import sys
import sysconfig
import zipfile
from pathlib import Path

from vepscope.emulator.process import best_interpreter

ROOT = Path(__file__).parent.parent


def test_the_wheel_carries_all_that_an_emulated_screening_needs(tmp_path):
    build = [
        sys.executable,
        "-m",
        "hatchling",
        "build",
        "--target",
        "wheel",
        "--directory",
        tmp_path,
    ]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "site")
        assert "vepscope/report/locales/uk/LC_MESSAGES/vepscope.po" in wheel.namelist()
    # -S leaves out the editable install, so nothing can come from the checkout.
    program = (
        f"import sys; sys.path += [{str(tmp_path / 'site')!r}, {sysconfig.get_path('purelib')!r}]\n"
        "import vepscope.cli; vepscope.cli.main()"
    )
    command = [sys.executable, "-I", "-S", "-c", program, "screen", "--emulate", "--yes", "--json"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, encoding="utf-8")
    assert done.returncode == 0, done.stderr
    result = json.loads(done.stdout)
    assert (result["outcome"], result["interpreter"]) == ("pass", best_interpreter())
