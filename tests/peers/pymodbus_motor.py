"""A PLC served by pymodbus, with the motor's logic behind the handshake.

Prints `listening PORT` or `listening PTY` when ready and exits when standard input closes.
pymodbus_motor.yaml is its bench file for Modbus TCP. For RTU, bench-rtu.yaml and
bench-rtu-over-tcp.yaml in bench-configs/motor are: there the motor's inputs are the coils of a
second unit, and its off button is normally closed.
"""

import argparse
import asyncio
import os
import sys
import tty

from motor import FAULTS, Motor
from pymodbus import FramerType
from pymodbus.server import ModbusSerialServer, ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

UNIT, REMOTE_UNIT = 1, 2
SCAN_SECONDS = 0.001
# pymodbus names a table by the function that reads it.
COILS, DISCRETES, HOLDING, INPUTS = 1, 2, 3, 4
RESET_COIL = 8
PROTOCOLS = ("modbus-tcp", "modbus-rtu", "modbus-rtu-over-tcp")


async def scan_forever(
    server: ModbusTcpServer | ModbusSerialServer, fault: str | None, remote: bool
) -> None:
    """Only the sleep yields, so no request is served in the middle of a scan."""
    motor = Motor(fault)
    while True:
        request = await server.async_getValues(UNIT, HOLDING, 0)
        if request != await server.async_getValues(UNIT, INPUTS, 0):
            coils = await server.async_getValues(UNIT, COILS, 0, RESET_COIL + 1)
            if coils[RESET_COIL]:
                motor = Motor(fault)
            elif remote:
                on, not_off, *others = await server.async_getValues(REMOTE_UNIT, COILS, 0, 4)
                motor.call([on, not not_off, *others])
            else:
                motor.call(coils[:4])
            await server.async_setValues(UNIT, DISCRETES, 0, motor.outputs())
            await server.async_setValues(UNIT, INPUTS, 0, request)
        await asyncio.sleep(SCAN_SECONDS)


def null_modem() -> list[str]:
    """The paths of two ptys, each of which receives what the other sends."""
    (left, left_end), (right, right_end) = os.openpty(), os.openpty()
    for source, sink, end in ((left, right, left_end), (right, left, right_end)):
        tty.setraw(end)
        asyncio.get_running_loop().add_reader(
            source, lambda source, sink: os.write(sink, os.read(source, 512)), source, sink
        )
    return [os.ttyname(left_end), os.ttyname(right_end)]


def memory(unit: int) -> SimDevice:
    bits = [[SimData(0, values=[False] * 16, datatype=DataType.BITS)] for _ in range(2)]
    registers = [[SimData(0, values=0, datatype=DataType.REGISTERS)] for _ in range(2)]
    return SimDevice(id=unit, simdata=(*bits, *registers))


async def serve(protocol: str, fault: str | None) -> None:
    rtu = protocol != "modbus-tcp"
    units = [memory(UNIT), memory(REMOTE_UNIT)] if rtu else memory(UNIT)
    if protocol == "modbus-rtu":
        ours, theirs = null_modem()
        server = ModbusSerialServer(units, port=ours, ignore_missing_devices=True)
    else:
        framer = FramerType.RTU if rtu else FramerType.SOCKET
        server, theirs = ModbusTcpServer(units, framer=framer, address=("127.0.0.1", 0)), None
    await server.serve_forever(background=True)
    print("listening", theirs or server.transport.sockets[0].getsockname()[1], flush=True)
    async with asyncio.TaskGroup() as tasks:
        scans = tasks.create_task(scan_forever(server, fault, remote=rtu))
        await asyncio.to_thread(sys.stdin.buffer.read)
        scans.cancel()
    await server.shutdown()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--fault", choices=FAULTS, help="as in bench-configs/motor/faulty")
    parser.add_argument("--protocol", choices=PROTOCOLS, default=PROTOCOLS[0])
    arguments = parser.parse_args()
    asyncio.run(serve(arguments.protocol, arguments.fault))
