"""MACHINE: the size of AALpy's Wp suite for a Moore machine, with no extra states."""

import json
import sys
from pathlib import Path

from aalpy.automata import MooreMachine, MooreState
from aalpy.oracles import WpMethodEqOracle
from aalpy.SULs import AutomatonSUL


def machine(outputs: list[int], targets: list[list[int]]) -> MooreMachine:
    states = [MooreState(f"s{number}", shown) for number, shown in enumerate(outputs)]
    for state, row in zip(states, targets, strict=True):
        state.transitions = {vector: states[to] for vector, to in enumerate(row)}
    built = MooreMachine(states[0], states)
    built.compute_prefixes()
    return built


def main(path: str) -> None:
    table = json.loads(Path(path).read_text())
    model, program = machine(**table), AutomatonSUL(machine(**table))
    oracle = WpMethodEqOracle(model.get_input_alphabet(), program, len(model.states))
    if oracle.find_cex(model) is not None:
        raise SystemExit("the machine differs from itself")
    print(json.dumps({"steps": sum(map(len, oracle.cache)), "resets": len(oracle.cache)}))


if __name__ == "__main__":
    main(sys.argv[1])
