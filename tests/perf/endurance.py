"""Campaigns of millions of steps: complete suites, one faulty case, and a faulty link."""

import re
from collections.abc import Iterator
from pathlib import Path
from statistics import median

from lab import MB, Finished, Lab, edit, require, spec
from planning import expected
from table import Row, limited

HOUR = 3600
# For each example, a location some steps from the start, and an output to invert there.
NEEDLES = {
    "cell18": ("R1.Back R2.ToGripper F1.Closing T1.Rest conveyor.Idle cell.Home", "Deliver_out"),
    "line4": ("S1.Work S2.Push S3.Work S4.Push", "push1"),
}


def whole(lab: Lab, name: str, *options: object) -> Finished:
    done = lab.scanbench("run", spec(name), *options, limit=HOUR)
    require(done.json()["covered"] == expected(name)["cases"], "some cases were not covered")
    return done


def complete(lab: Lab) -> Iterator[Row]:
    """All of cell18 in burst, on the built-in PLC with no scan delay."""
    name = lab.large("cell18")
    done = whole(lab, name, "--sync", "burst")
    yield limited(f"{name} complete, burst, time", done.seconds, "s", 120)
    yield limited(f"{name} complete, burst, memory", done.peak, "MB", 150)


def complete_10ms(lab: Lab) -> Iterator[Row]:
    """All of cell18 in burst, against a 10 ms scan."""
    name = lab.large("cell18")
    done = whole(lab, name, "--bench", lab.serve(lab.codegen(name, "burst"), "10ms"))
    yield limited(f"{name} complete, burst at 10 ms", done.seconds, "s", 600)


def hide(program: Path, location: str, output: str) -> list[str]:
    """Inverts `output` in one case, and gives the inputs that are true in it."""
    text = program.read_text()
    declared = re.findall(r"(?s)VAR_INPUT(.*?)END_VAR", text)[0]
    inputs = re.findall(r"(?m)^\s*(?!bench_)(\w+) : BOOL", declared)
    true = inputs[::2]
    terms = ["NOT bench_reset", *(name if name in true else f"NOT {name}" for name in inputs)]
    for machine, state in (active.split(".") for active in location.split()):
        number = re.findall(rf"(?s)CASE {machine}_state OF.*?(\d+): \(\* {state} \*\)", text)[0]
        terms.append(f"({machine}_state = {number})")
    edit(program, r"\n  VAR\n", r"\g<0>    needle : BOOL;\n")
    edit(program, r"  IF bench_reset THEN", rf"  needle := {' AND '.join(terms)};\n\g<0>")
    edit(program, r"END_FUNCTION_BLOCK", rf"  {output} := {output} XOR needle;\n\g<0>")
    return true


def needle(lab: Lab) -> Iterator[Row]:
    """A fault in exactly one of cell18's cases, found and shrunk."""
    name = lab.large("cell18")
    location, output = NEEDLES[name]
    generated = lab.codegen(name, "burst")
    sound = lab.serve(generated, "0ms")
    vector = hide(generated / "program.st", location, output)
    faulty = lab.serve(generated, "0ms")
    done = lab.scanbench("run", spec(name), "--bench", faulty, code=1, limit=HOUR)
    (found,) = done.json()["failures"]
    require(found["differing"] == [output] and found["vector"] == vector, f"it found {found}")
    lab.scanbench("replay", found["trace"], "--bench", faulty, code=1)
    lab.scanbench("replay", found["trace"], "--bench", sound)
    cases = expected(name)["cases"]
    measure = f"one faulty case in {cases:,}, met at step {found['step']:,} ({done.seconds:.0f} s)"
    shortest = expected(name)["max_distance"] + 1
    beside = "the longest distance + 1"
    yield Row(measure, found["trace_steps"], "steps of trace", beside, shortest, most=1)


def soak(lab: Lab, sync: str, steps: int, chance: float) -> Iterator[Row]:
    chance *= 10 if lab.quick else 1
    steps, log, out = lab.size(steps), lab.path("faults"), lab.path("campaign")
    faults = [f"--{kind}={chance:f}" for kind in ("corrupt", "disconnect", "restart")]
    bench = lab.serve(lab.codegen("cell18", sync), "0ms", *faults, "--log-faults", log)
    options = ("--bench", bench, "--steps", steps, "-o", out)
    done = lab.scanbench("run", spec("cell18"), *options, limit=HOUR)
    result, injected = done.json(), len(log.read_text().splitlines())
    require(result["steps"] >= steps and result["incidents"], "the soak met no link fault")
    fifth = len(done.resident) // 5
    require(fifth, "too few samples of memory: they come from /proc, ten a second")
    early, late = median(done.resident[fifth : 2 * fifth]), median(done.resident[-fifth:])
    measure = f"soak, {sync}, {steps:,} steps, {injected} link faults"
    yield Row(f"{measure}: late memory", late, "MB", "early", early, most=1.1)
    size = sum(path.stat().st_size for path in out.rglob("*") if path.is_file())
    yield limited(f"{measure}: folder", size / MB, "MB", 20)


def soak_burst(lab: Lab) -> Iterator[Row]:
    """Ten million steps in burst with link faults: memory, and the folder's size."""
    return soak(lab, "burst", 10_000_000, 1e-4)


def soak_handshake(lab: Lab) -> Iterator[Row]:
    """A million steps in handshake with link faults."""
    return soak(lab, "handshake", 1_000_000, 2e-5)
