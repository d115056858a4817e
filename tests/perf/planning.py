"""The work that needs no PLC: planning, generating steps and instrumenting."""

import json
import os
from collections.abc import Iterator
from pathlib import Path

from lab import ROOT, Lab, require, spec
from table import Row, limited


def expected(name: str) -> dict[str, int]:
    return json.loads((ROOT / "bench-configs/expected.json").read_text())[name]


def generate(lab: Lab) -> Iterator[Row]:
    """Steps of cell18 generated a second, with their expected outputs."""
    name = lab.large("cell18")
    done = lab.execute(lab.binary, "export", spec(name), output=Path(os.devnull))
    rate = expected(name)["shortest_tour"] / done.seconds
    yield Row(f"`export` of {name}", rate, "steps/s", "the goal", 5e6, 1)


def plan(lab: Lab, name: str, seconds: float, memory: float | None = None) -> Iterator[Row]:
    done = lab.scanbench("plan", spec(name), "-o", lab.path("plan"), limit=900)
    steps = int(done.json()["steps"])
    require(steps == expected(name)["shortest_tour"], f"{steps} steps are not the shortest tour")
    measure = f"`plan` of {name}"
    yield limited(f"{measure}, time ({done.peak:,.0f} MB)", done.seconds, "s", seconds)
    yield Row(f"{measure}, CPU", done.cpu, "s", "its time", done.seconds)
    if memory:
        yield limited(f"{measure}, memory", done.peak, "MB", memory)


def plan_cell34(lab: Lab) -> Iterator[Row]:
    """Planning cell34: 34 inputs."""
    return plan(lab, lab.large("cell34"), 4)


def plan_line9(lab: Lab) -> Iterator[Row]:
    """Planning line9: 19,683 locations."""
    return plan(lab, lab.large("line9"), 35, 1000)


def instrument(lab: Lab) -> Iterator[Row]:
    """Instrumenting cell34."""
    name = lab.large("cell34")
    done = lab.scanbench("instrument", spec(name), "-o", lab.path("dtt.yaml"), limit=900)
    yield limited(f"`instrument` of {name} ({done.peak:,.0f} MB)", done.seconds, "s", 60)
