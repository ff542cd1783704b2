"""Turns parts of the netlist into a deck, and runs it in ngspice."""

import re
import subprocess
import tempfile
from collections.abc import Iterable, Mapping
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from hardware.netlist import Circuit, Part

Floats = NDArray[np.float64]
# By role: a value, or parameters of the model.
Settings = Mapping[str, Mapping[str, float]]

_MODELS = (Path(__file__).parent / "models.lib").read_text(encoding="utf-8")
_PORTS = {
    name: ["GND" if port == "G0" else port for port in ports.split() if "=" not in port]
    for name, ports in re.findall(r"^\.subckt (\w+) (.*)", _MODELS, re.MULTILINE)
}


class SimulationError(Exception):
    pass


def instance(part: Part) -> str:
    return part.reference if part.kind.value else f"X{part.reference}"


def short(first: str, second: str) -> str:
    return f"Rshort_{first}_{second} {first} {second} 10u"


def deck(circuit: Circuit, bench: Iterable[str], settings: Settings) -> str:
    """Parts without a model, such as sockets, are left out. ngspice takes GND for node 0."""
    lines = ["vepscope", _MODELS]
    for role in settings:
        circuit[role]  # a misspelt role must not pass for a corner that was tried
    for part in circuit.parts:
        kind, setting = part.kind, settings.get(part.role, {})
        if kind.value:
            ports, tail = list(kind.pins), f"{setting.get('value', kind.value):.9g}"
        elif kind.model:
            ports = _PORTS[kind.model]
            tail = " ".join([kind.model, *(f"{key}={to:.9g}" for key, to in setting.items())])
        else:
            continue
        nodes = (part.nets.get(port, f"open_{part.reference}_{port}") for port in ports)
        lines.append(f"{instance(part)} {' '.join(nodes)} {tail}")
    # A teraohm from each node keeps a part that a fault has cut off from being singular.
    return "\n".join([*lines, *bench, ".options rshunt=1e12 method=gear"])


def run(text: str, analysis: str, probes: Iterable[str]) -> Floats:
    """Return a row for the analysis's own axis, and one for each probe."""
    probes = list(probes)
    names = [f"probe{at}" for at in range(len(probes))]
    control = [
        "set wr_singlescale",
        "set num_threads=1",
        analysis,
        *(f"let {name} = {probe}" for name, probe in zip(names, probes, strict=True)),
        f"wrdata result {' '.join(names)}",
        "quit",
    ]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder)
        (path / "deck.cir").write_text("\n".join([text, ".control", *control, ".endc", ".end\n"]))
        done = subprocess.run(
            ["ngspice", "-n", "-b", "deck.cir"],
            cwd=path,
            capture_output=True,
            text=True,
            timeout=300,
        )
        # ngspice goes on after an analysis that failed, and writes what it had.
        said = done.stdout + done.stderr
        if re.search("error|aborted|too small", said, re.IGNORECASE) or done.returncode:
            raise SimulationError(f"ngspice ended with status {done.returncode}:\n{said}")
        return np.loadtxt(path / "result", ndmin=2).T
