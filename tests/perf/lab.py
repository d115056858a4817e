"""One measure's folder and processes: runs commands, times them and serves soft PLCs."""

import json
import os
import re
import select
import signal
import subprocess
import sys
import threading
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from time import perf_counter
from typing import Any

HERE = Path(__file__).resolve().parent
ROOT = HERE.parent.parent
MB = 1e6
PATIENCE = 300


class BrokenError(Exception):
    """What was measured did not do its work, so its figure would mean nothing."""


def require(holds: object, otherwise: str) -> None:
    if not holds:
        raise BrokenError(otherwise)


def spec(name: str) -> Path:
    return ROOT / "bench-configs" / name / f"{name}.yaml"


def edit(path: Path, pattern: str, replacement: str) -> None:
    """Replaces the first match, which must exist."""
    text, found = re.subn(pattern, replacement, path.read_text(), count=1)
    require(found, f"no `{pattern}` in {path.name}")
    path.write_text(text)


@dataclass(frozen=True)
class Finished:
    """A process that has ended. Times are in seconds, and memory in MB."""

    output: Path
    seconds: float
    cpu: float
    peak: float
    resident: list[float]

    def json(self) -> dict[str, Any]:
        return json.loads(self.output.read_text())


class Lab(ExitStack):
    def __init__(self, binary: Path, folder: Path, quick: bool) -> None:
        super().__init__()
        self.binary, self.folder, self.quick = binary, folder, quick
        self.numbers = count()

    def size(self, full: int) -> int:
        return max(full // 50, 20) if self.quick else full

    def large(self, name: str) -> str:
        """The name of a large example, or of a small one to stand in for it."""
        return "line4" if self.quick else name

    def path(self, name: str) -> Path:
        return self.folder / f"{next(self.numbers)}-{name}"

    def execute(
        self, *command: object, output: Path | None = None, code: int = 0, limit: float = PATIENCE
    ) -> Finished:
        """Runs a command to its end, which must come within `limit` seconds and with `code`."""
        output, errors = output or self.path("stdout"), self.path("stderr")
        resident: list[float] = []
        ended, began = threading.Event(), perf_counter()
        with output.open("w") as out, errors.open("w") as err:
            child = subprocess.Popen(
                list(map(str, command)), stdout=out, stderr=err, cwd=self.folder
            )
        self.callback(stop, child)

        def watch() -> None:
            while not ended.wait(0.1):
                with suppress(OSError):
                    if perf_counter() - began > limit:
                        os.kill(child.pid, signal.SIGKILL)
                    pages = int(Path(f"/proc/{child.pid}/statm").read_text().split()[1])
                    resident.append(pages * os.sysconf("SC_PAGE_SIZE") / MB)

        threading.Thread(target=watch, daemon=True).start()
        try:
            _, status, usage = os.wait4(child.pid, 0)
        finally:
            ended.set()
        seconds, child.returncode = perf_counter() - began, os.waitstatus_to_exitcode(status)
        name = f"{Path(str(command[0])).name} {Path(str(command[1])).name}"
        require(seconds <= limit, f"`{name}` did not end within {limit} s")
        if child.returncode != code:
            said = f"{errors.read_text()[-300:]} {output.read_text()[:600]}"
            raise BrokenError(f"`{name}` ended with {child.returncode}: {said}")
        peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / MB
        return Finished(output, seconds, usage.ru_utime + usage.ru_stime, peak, resident)

    def scanbench(self, *args: object, code: int = 0, limit: float = PATIENCE) -> Finished:
        return self.execute(self.binary, *args, "--json", code=code, limit=limit)

    def script(self, name: str, *args: object) -> dict[str, Any]:
        """Runs apart from this process, whose size would otherwise count in every child's peak."""
        return self.execute(sys.executable, HERE / "beside" / name, *args).json()

    def rate(self, name: str, steps: int, *options: object) -> float:
        """The plan's steps a second in a campaign that passes. Steps beyond those earn nothing."""
        out = self.path("campaign")
        result = self.scanbench("run", spec(name), "--steps", steps, "-o", out, *options).json()
        return min(result["steps"], steps) / result["seconds"]

    def codegen(self, name: str, sync: str = "handshake") -> Path:
        folder = self.path("plc")
        self.scanbench("codegen", spec(name), "-o", folder, "--sync", sync)
        return folder

    def sim(self, program: Path, *options: object) -> str:
        """Serves a program until the measure ends, and gives its Modbus address."""
        command = [self.binary, "sim", program, "--listen", "127.0.0.1:0", *options]
        child = subprocess.Popen(list(map(str, command)), stdout=subprocess.PIPE, text=True)
        self.callback(stop, child)
        assert child.stdout
        require(select.select([child.stdout], [], [], 60)[0], "`sim` did not start in a minute")
        first = child.stdout.readline()
        require("127.0.0.1:" in first, f"`sim` did not start: {first}")
        return first.split()[-1]

    def bench(self, generated: Path, address: str) -> Path:
        """A copy of the generated bench file, for the PLC at `address`."""
        bench = self.path("bench.yaml")
        bench.write_text((generated / "bench.yaml").read_text())
        edit(bench, r"127\.0\.0\.1:\d+", address)
        return bench

    def serve(self, generated: Path, period: str, *options: object) -> Path:
        """Serves what `codegen` wrote, and gives its bench file."""
        address = self.sim(generated / "program.st", "--period", period, *options)
        return self.bench(generated, address)


def stop(child: subprocess.Popen[Any]) -> None:
    with child:
        child.kill()
