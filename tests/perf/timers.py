"""Real-time campaigns of correct programs, on a machine that is kept busy."""

import json
import os
import subprocess
import sys
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

from lab import Lab, spec, stop
from table import Row

MODES = ("--sync=heartbeat --period=10ms", "--sync=timed --period=10ms", "--clock=plc --period=5ms")
AT_ONCE = 10


def loaded(lab: Lab) -> Iterator[Row]:
    """100 real-time runs of tank and traffic-light, beside two busy loops for each core."""
    for _ in range(2 * (os.cpu_count() or 1)):
        lab.callback(stop, subprocess.Popen([sys.executable, "-c", "while True: pass"]))
    folders = [lab.path("campaign") for _ in range(6 if lab.quick else 100)]

    def verdict(number: int) -> str:
        example = spec(("tank", "traffic-light")[number % 2])
        options = ["--program", example.with_suffix(".st"), *MODES[number % 3].split()]
        options += ["--seed", number, "-o", folders[number], "--json"]
        command = list(map(str, [lab.binary, "run", example, *options]))
        return json.loads(subprocess.run(command, capture_output=True, timeout=900).stdout)[
            "verdict"
        ]

    with ThreadPoolExecutor(AT_ONCE) as pool:
        verdicts = Counter(pool.map(verdict, range(len(folders))))
    measure = f"correct programs under load, {verdicts['inconclusive']} inconclusive"
    yield Row(measure, verdicts["fail"], "failures", "runs", len(folders), most=0)
