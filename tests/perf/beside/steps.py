"""What the plain scripts share: they read exported steps, apply them and compare the outputs."""

import csv
import json
from collections.abc import Awaitable, Callable
from pathlib import Path
from time import perf_counter

# Takes the reset line and the inputs, in the order of the columns, and gives the outputs.
Apply = Callable[[list[bool]], Awaitable[list[bool]]]


def load(path: str) -> tuple[list[str], list[list[bool]]]:
    names, *rows = csv.reader(Path(path).read_text().splitlines())
    return ["bench.reset", *names[1:]], [[cell == "1" for cell in row] for row in rows]


async def walk(rows: list[list[bool]], written: int, apply: Apply) -> None:
    """Resets the PLC, tests it with rows whose first `written` cells go to it, prints the rate."""
    await apply([True] + [False] * (written - 1))
    began = perf_counter()
    for number, row in enumerate(rows, 1):
        if await apply(row[:written]) != row[written:]:
            raise SystemExit(f"wrong outputs at step {number}")
    print(json.dumps({"rate": len(rows) / (perf_counter() - began)}))
