"""Runs vepscope in a process of its own, as `python -m vepscope` does.

Importing its libraries takes longer than most commands, so where the system can fork they are
imported once. vepscope's own modules always start cold.
"""

import multiprocessing
import os
import runpy
import subprocess
import sys
import tempfile
from pathlib import Path

PATIENCE_S = 300
LIBRARIES = """alembic.command bleak bumble.controller bumble.device edfio jinja2
matplotlib.backends.backend_svg matplotlib.figure pydantic.main fpdf
rich.progress scipy.signal scipy.stats sklearn.linear_model sklearn.tree sqlalchemy.orm typer"""


def run_cold(arguments, folder, env, stdin):
    return subprocess.run(
        [sys.executable, "-m", "vepscope", *arguments],
        cwd=folder,
        input=stdin,
        env=env,
        capture_output=True,
        encoding="utf-8",
        timeout=PATIENCE_S,
    )


def run_warm(arguments, folder, env, stdin):
    if sys.platform != "linux":
        return run_cold(arguments, folder, env, stdin)
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(LIBRARIES.split())
    with tempfile.TemporaryDirectory() as name:
        streams = [Path(name, each) for each in ("in", "out", "err")]
        streams[0].write_text(stdin, encoding="utf-8")
        process = context.Process(target=_run, args=(arguments, folder, env, streams))
        process.start()
        process.join(PATIENCE_S)
        if process.exitcode is None:
            process.kill()
            raise subprocess.TimeoutExpired(arguments, PATIENCE_S)
        printed = (path.read_text(encoding="utf-8") for path in streams[1:])
        return subprocess.CompletedProcess(arguments, process.exitcode, *printed)


def _run(arguments, folder, env, streams):
    for number, path in enumerate(streams):
        with path.open("wb" if number else "rb") as file:
            os.dup2(file.fileno(), number)
    sys.stdin = os.fdopen(0, encoding="utf-8", closefd=False)
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(env)
    sys.argv[1:] = arguments
    runpy.run_module("vepscope", run_name="__main__", alter_sys=True)
