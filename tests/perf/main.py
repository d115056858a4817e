"""Runs the chosen measures, and prints a Markdown table a row at a time."""

import argparse
import os
import signal
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

import endurance
import planning
import searching
import stepping
import timers
import tours
import transports
from lab import Lab
from table import HEADER, Row, broken

Measure = Callable[[Lab], Iterator[Row]]

SHORT: dict[str, Measure] = {
    "handshake": stepping.handshake,
    "heartbeat": stepping.heartbeat,
    "modbus": transports.modbus,
    "opcua": transports.opcua,
    "burst": stepping.burst,
    "benches": stepping.benches,
    "generate": planning.generate,
    "tour": tours.tour,
    "wp": tours.wp,
    "plan-cell34": planning.plan_cell34,
    "plan-line9": planning.plan_line9,
    "instrument": planning.instrument,
    "boundary": searching.boundary,
    "scaling": searching.scaling,
    "compare": searching.compare,
    "programs": searching.programs,
}
LONG: dict[str, Measure] = {
    "tour-quick-random": tours.tour_quick_random,
    "complete": endurance.complete,
    "complete-10ms": endurance.complete_10ms,
    "needle": endurance.needle,
    "soak-burst": endurance.soak_burst,
    "soak-handshake": endurance.soak_handshake,
    "loaded": timers.loaded,
    "real-time": searching.real_time,
}
MEASURES = SHORT | LONG


def arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="tests/perf/run", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help="default: all but the long ones")
    parser.add_argument("--all", action="store_true", help="the long ones too")
    parser.add_argument("--quick", action="store_true", help="tiny sizes; no target is judged")
    parser.add_argument("--list", action="store_true", help="name the measures")
    args = parser.parse_args()
    for name in args.names:
        if name not in MEASURES:
            parser.error(f"no measure is called `{name}`; try one of {', '.join(MEASURES)}")
    return args


def main() -> int:
    args = arguments()
    if args.list:
        for name, measure in MEASURES.items():
            print(f"{name:18} {'long' if name in LONG else '':4}  {measure.__doc__}")
        return 0
    # An exception, so that whatever was started is stopped on the way out.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    binary, status = Path(os.environ["SCANBENCH"]).resolve(), 0
    print(HEADER, flush=True)
    for name in args.names or (MEASURES if args.all else SHORT):
        try:
            with (
                tempfile.TemporaryDirectory(prefix="scanbench-perf-") as folder,
                Lab(binary, Path(folder), args.quick) as lab,
            ):
                for row in MEASURES[name](lab):
                    print(row.markdown(judged=not args.quick), flush=True)
        except Exception as error:
            print(broken(name, error), flush=True)
            status = 1
    return status


if __name__ == "__main__":
    try:
        sys.exit(main())
    except KeyboardInterrupt:
        sys.exit(130)
