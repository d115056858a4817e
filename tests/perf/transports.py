"""The runner's own cost for each step, against a PLC that answers at once."""

import re
import socket
import struct
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from statistics import median
from typing import BinaryIO

from lab import ROOT, Lab, edit, require, spec
from table import Row

# The sides take turns, so that a busy moment of the machine does not fall on one alone.
ROUNDS = 3
# For functions 16 and 23, where a frame has the start and the count of what it writes.
WRITTEN_SPAN = {16: 8, 23: 12}


def modbus(lab: Lab) -> Iterator[Row]:
    """Handshake with no scan delay, beside a bare socket and a pymodbus script."""
    generated = lab.codegen("cell18")
    address = lab.sim(generated / "program.st", "--period", "0ms")
    bench, port = lab.bench(generated, address), int(address.split(":")[1])
    frames, steps = lab.path("frames"), 200
    frames.write_bytes(frames_of(lab, generated, port, steps))
    csv = exported(lab, "cell18", lab.size(5000))
    laps = lab.size(30_000) // steps
    ours, bare, plain = [], [], []
    for _ in range(ROUNDS):
        ours.append(lab.rate("cell18", laps * steps, "--bench", bench))
        replay = lab.execute(ROOT / "target/perf/bare-socket", port, frames, laps)
        bare.append(laps * steps / replay.json()["seconds"])
        plain.append(lab.script("plain_pymodbus.py", port, bench, csv)["rate"])
    measure = "handshake, no scan delay"
    yield Row(measure, median(ours), "steps/s", "a bare socket", median(bare), 0.7)
    yield Row(measure, median(ours), "steps/s", "a pymodbus script", median(plain), 3)


def opcua(lab: Lab) -> Iterator[Row]:
    """Handshake over OPC UA with no scan delay, beside an asyncua script."""
    bench, program = lab.path("bench.yaml"), lab.codegen("line4") / "program.st"
    served = ("--opcua", "127.0.0.1:0", "--spec", spec("line4"), "--write-bench", bench)
    lab.sim(program, "--period", "0ms", *served)
    # The generated logic settles in one call.
    edit(bench, r"mode: handshake(, scans: \d+)?", "mode: handshake")
    csv = exported(lab, "line4", lab.size(1000))
    ours, plain = [], []
    for _ in range(ROUNDS):
        ours.append(lab.rate("line4", lab.size(8000), "--bench", bench))
        plain.append(lab.script("plain_asyncua.py", bench, csv)["rate"])
    measure = "OPC UA, no scan delay"
    yield Row(measure, median(ours), "steps/s", "an asyncua script", median(plain), 2)


def exported(lab: Lab, name: str, steps: int) -> Path:
    return lab.execute(lab.binary, "export", spec(name), "--limit", steps).output


def frames_of(lab: Lab, generated: Path, port: int, steps: int) -> bytes:
    """The requests that the runner sends for `steps` steps in the middle of a campaign."""
    margin = 20
    with socket.create_server(("127.0.0.1", 0)) as listener, ThreadPoolExecutor() as pool:
        listener.settimeout(60)
        recording = pool.submit(relay, listener, port)
        bench = lab.bench(generated, f"127.0.0.1:{listener.getsockname()[1]}")
        lab.rate("cell18", steps + 2 * margin, "--bench", bench)
        frames = recording.result()
    request = int(re.findall(r"bench\.request: holding (\d+)", bench.read_text())[0])
    starts = [index for index, frame in enumerate(frames) if writes(frame, request)]
    surplus = len(starts) - steps - 2 * margin
    require(0 <= surplus < margin, "the runner does not write `bench.request` once a step")
    return b"".join(frames[starts[margin] : starts[margin + steps]])


def writes(frame: bytes, register: int) -> bool:
    if frame[7] not in WRITTEN_SPAN:
        return False
    start, count = struct.unpack_from(">HH", frame, WRITTEN_SPAN[frame[7]])
    return start <= register < start + count


def relay(listener: socket.socket, port: int) -> list[bytes]:
    """Passes one connection on to the PLC, and gives its requests."""
    frames = []
    with listener.accept()[0] as runner, socket.create_connection(("127.0.0.1", port), 60) as plc:
        requests, replies = runner.makefile("rb"), plc.makefile("rb")
        while frame := read_frame(requests):
            frames.append(frame)
            plc.sendall(frame)
            runner.sendall(read_frame(replies))
    return frames


def read_frame(stream: BinaryIO) -> bytes:
    header = stream.read(6)
    return header + stream.read(int.from_bytes(header[4:]))
