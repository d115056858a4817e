"""How much of a scanning PLC's time each sync mode uses, on one bench and on many."""

import socket
import struct
from collections.abc import Iterator
from pathlib import Path

from lab import Lab, edit
from table import Row

TALLY = 100


def counting(lab: Lab) -> Path:
    """cell18's harness, which also shows its scans from the first request to the last."""
    generated = lab.codegen("cell18")
    program = generated / "program.st"
    edit(program, r"    bench_ack AT", rf"    tally AT %QW{TALLY} : UINT;\n\g<0>")
    edit(program, r"    bench_logic :", r"    scans : UINT;\n\g<0>")
    edit(
        program, r"  IF bench_pending <>", r"  IF tally > 0 THEN scans := scans + 1; END_IF;\n\g<0>"
    )
    edit(program, r"    bench_ack :=", r"    tally := scans + 1;\n\g<0>")
    return generated


def scans_run(address: str) -> int:
    host, port = address.split(":")
    with socket.create_connection((host, int(port)), timeout=20) as link:
        link.sendall(struct.pack(">HHHBBHH", 1, 0, 6, 1, 3, TALLY, 1))
        return int.from_bytes(link.makefile("rb").read(11)[9:], "big")


def handshake(lab: Lab) -> Iterator[Row]:
    """Handshake steps a scan, at 10 ms and at 1 ms."""
    generated = counting(lab)
    for period, least in ((10, 0.98), (1, 0.90)):
        address = lab.sim(generated / "program.st", "--period", f"{period}ms")
        steps, measure = lab.size(6000 // period), f"handshake at {period} ms"
        each = lab.rate("cell18", steps, "--bench", lab.bench(generated, address)) * period / 1000
        yield Row(f"{measure}, by the clock", each, "steps a period", "the limit", 1, least)
        yield Row(measure, steps / scans_run(address), "steps a scan", "the limit", 1, least)
        lab.close()


def heartbeat(lab: Lab) -> Iterator[Row]:
    """Heartbeat steps a scan, beside the most that the mode allows."""
    scans = 4
    options = ("--sync", "heartbeat", "--scans", scans, "--period", "10ms")
    each = lab.rate("line4", lab.size(120), *options) / 100
    beside = f"one in {scans} + 1 scans"
    yield Row("heartbeat at 10 ms", each, "steps a scan", beside, 1 / (scans + 1), 0.9)


def burst(lab: Lab) -> Iterator[Row]:
    """Burst beside handshake, at 10 ms."""

    def rate(sync: str, steps: int) -> float:
        bench = lab.serve(lab.codegen("cell18", sync), "10ms")
        return lab.rate("cell18", lab.size(steps), "--bench", bench)

    single = rate("handshake", 300)
    lab.close()
    yield Row("burst at 10 ms", rate("burst", 300_000), "steps/s", "handshake", single, 400)


def benches(lab: Lab) -> Iterator[Row]:
    """8 and 64 benches at 10 ms, beside one."""
    generated, options = lab.codegen("cell18"), []

    def rate(count: int) -> float:
        while len(options) < count:
            options.append(f"--bench={lab.serve(generated, '10ms')}")
        return lab.rate("cell18", count * lab.size(600), *options)

    one = rate(1)
    for count, least in ((8, 7), (64, 55)):
        yield Row(f"{count} benches at 10 ms", rate(count), "steps/s", "one bench", one, least)
