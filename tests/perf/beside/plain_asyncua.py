"""BENCH STEPS: the handshake as a plain asyncua script. One Write, then Reads to the ack."""

import asyncio
import re
import sys
from pathlib import Path

import steps
from asyncua import Client, ua


async def main(bench: str, csv: str) -> None:
    names, rows = steps.load(csv)
    # A bench file that `sim` wrote lists the inputs, then the controls, then the outputs.
    written = 1 + sum(bench.index(f"s={name}'") < bench.index("bench.reset") for name in names)
    async with Client(re.findall(r"opc\.tcp://127\.0\.0\.1:\d+", bench)[0]) as client:
        writes = [client.get_node(f"ns=2;s={n}") for n in [*names[:written], "bench.request"]]
        reads = [client.get_node(f"ns=2;s={n}") for n in ["bench.ack", *names[written:]]]
        kind = await writes[-1].read_data_type_as_variant_type()
        request = await reads[0].read_value()

        async def apply(values: list[bool]) -> list[bool]:
            nonlocal request
            request = request % 32767 + 1
            await client.write_values(writes, [*values, ua.Variant(request, kind)])
            while (read := await client.read_values(reads))[0] != request:
                pass
            return read[1:]

        await steps.walk(rows, written, apply)


if __name__ == "__main__":
    asyncio.run(main(Path(sys.argv[1]).read_text(), sys.argv[2]))
