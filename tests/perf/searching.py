"""Whole machines and programs: plans by search, and what they catch."""

import os
import statistics
from collections.abc import Iterator
from pathlib import Path

from lab import ROOT, BrokenError, Lab, edit, require, spec
from table import Row, limited

FILLER = ROOT / "bench-configs/filler/filler.st"


def boundary(lab: Lab) -> Iterator[Row]:
    """`boundary` for three specifications that cannot be composed."""
    for name in ["line40"] if lab.quick else ["line40", "cell66", "drives24"]:
        plan = lab.path("plan")
        done = lab.scanbench("plan", spec(name), "--suite", "boundary", "-o", plan)
        yield limited(f"`boundary` of {name}, time ({done.peak:,.0f} MB)", done.seconds, "s", 10)
        score = lab.scanbench("score", plan, "--faults", "unseen").json()
        measure = f"the same, {score['steps']:,} steps: unseen faults killed"
        yield Row(measure, score["killed"], "", "all", score["killed"] + score["survived"], 0.99)


def drives(lab: Lab, count: int) -> Path:
    """Motors with a feedback timeout, and one button that acknowledges them all."""
    machine = """  m#:
    states:
      Stopped: {transitions: [{to: Starting, when: cmd#}]}
      Starting:
        outputs: [run#]
        transitions:
          [{to: Stopped, when: not cmd#}, {to: Running, when: fb#}, {to: Fault, after: 2s}]
      Running:
        outputs: [run#]
        transitions: [{to: Stopped, when: not cmd#}, {to: Fault, when: not fb#}]
      Fault: {outputs: [alarm#], transitions: [{to: Stopped, when: ack and not cmd#}]}
"""

    def each(text: str) -> str:
        return "".join(text.replace("#", str(number)) for number in range(count))

    path = lab.path("drives.yaml")
    path.write_text(
        f"inputs: [{each('cmd#, fb#, ')}ack]\noutputs: [{each('run#, alarm#, ')}]\n"
        f"machines:\n{each(machine)}"
    )
    return path


def scaling(lab: Lab) -> Iterator[Row]:
    """Planning for ten times the machines."""
    few, plan = 8 if lab.quick else 24, ["--suite", "boundary", "-o", lab.path("plan")]
    small, large = (
        lab.scanbench("plan", drives(lab, count), *plan)
        for count in (few, few + 1 if lab.quick else 10 * few)
    )
    goals = large.json()["goals"]
    measure = f"`boundary` of 240 drives ({goals['open']:,} of {goals['total']:,} goals open)"
    yield Row(measure, large.seconds, "s", "24 drives", small.seconds, most=20)


def compare(lab: Lab) -> Iterator[Row]:
    """Two programs compared on the built-in PLC."""
    packer = ROOT / "bench-configs/packer/packer.L5X"
    for program in (packer, FILLER):
        options = ["--program", program, "--suite", "random", "--steps", lab.size(1_000_000)]
        runs = (lab.scanbench("run", program, *options).json() for _ in range(3))
        rate = statistics.median(run["steps"] / run["seconds"] for run in runs)
        yield Row(f"{program.name} against itself", rate, "steps/s", "the goal", 500_000, 1)


def programs(lab: Lab) -> Iterator[Row]:
    """Faults seeded into filler.st, and into the programs that SCANBENCH_PROGRAMS names."""
    named = os.environ.get("SCANBENCH_PROGRAMS", "").split(os.pathsep)
    for paths in ([FILLER], [Path(path).resolve() for path in named if path]):
        planned, by_chance, showable, slowest, loaded = 0, 0, 0, 0.0, 0
        for path in paths:
            plan = lab.path("plan")
            try:
                slowest = max(slowest, lab.scanbench("plan", path, "-o", plan).seconds)
            except BrokenError:
                continue
            score = lab.scanbench("score", plan).json()
            chance = lab.scanbench("score", path, "--suite", "random", "--steps", 2000).json()
            shown = [it["killed"] + it["survived"] - it["undecided"] for it in (score, chance)]
            planned, by_chance = planned + score["killed"], by_chance + chance["killed"]
            showable, loaded = showable + max(shown), loaded + 1
        if loaded:
            name = paths[0].name if len(paths) == 1 else f"{loaded} of {len(paths)} programs"
            yield Row(f"faults killed in {name}", planned, "", "shown by any run", showable, 0.95)
            yield Row("the same, by 2,000 random steps", by_chance, "", "of", showable)
            yield limited("the slowest of those plans", slowest, "s", 30)


def real_time(lab: Lab) -> Iterator[Row]:
    """filler.st in `timed` mode at a 10 ms scan: a pass, and a dropped interlock."""
    faulty = lab.path("faulty.st")
    faulty.write_text(FILLER.read_text())
    edit(faulty, r" AND NOT EndLimit\)", ")")
    options = ["--sync", "timed", "--period", "10ms", *(["--steps", 5] if lab.quick else [])]
    done = lab.scanbench("run", spec("filler"), "--program", FILLER, *options, limit=1200)
    require(done.json()["covered"], "no case was covered")
    yield limited(
        f"filler, `timed`: a pass of {done.json()['steps']:,} steps", done.seconds, "s", 600
    )
    if not lab.quick:
        done = lab.scanbench(
            "run", spec("filler"), "--program", faulty, *options, code=1, limit=1200
        )
        yield limited("filler, `timed`: a dropped interlock found", done.seconds, "s", 120)
