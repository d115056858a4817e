"""PORT BENCH STEPS: the handshake as a plain pymodbus script. One write, then reads to the ack."""

import asyncio
import re
import sys
from pathlib import Path

import steps
from pymodbus.client import ModbusTcpClient

# Where the generated harness has the words that the runner writes.
MEMORY = 1024


def main(port: str, bench: str, csv: str) -> None:
    found = re.findall(r"(\S+): holding (\d+)\.?(\d*)", Path(bench).read_text())
    places = {name: (int(word), int(bit or 0)) for name, word, bit in found}
    names, rows = steps.load(csv)
    inputs = [places[name] for name in names if places[name][0] >= MEMORY]
    outputs = [places[name] for name in names[len(inputs) :]]
    ack, count = places["bench.ack"][0], max(word for word, _ in outputs) + 1
    size = places["bench.request"][0] - MEMORY

    with ModbusTcpClient("127.0.0.1", port=int(port)) as client:
        request = client.read_holding_registers(ack).registers[0]

        async def apply(values: list[bool]) -> list[bool]:
            nonlocal request
            request, words = request % 32767 + 1, [0] * size
            for (word, bit), value in zip(inputs, values, strict=True):
                words[word - MEMORY] |= value << bit
            client.write_registers(MEMORY, [*words, request])
            while (read := client.read_holding_registers(0, count=count).registers)[ack] != request:
                pass
            return [bool(read[word] >> bit & 1) for word, bit in outputs]

        asyncio.run(steps.walk(rows, len(inputs), apply))


if __name__ == "__main__":
    main(*sys.argv[1:])
