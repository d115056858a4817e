"""A PLC served by pymodbus, with the motor's logic behind the handshake.

Prints `listening PORT` when ready and exits when standard input closes.
pymodbus_motor.yaml is its bench file.
"""

import argparse
import asyncio
import sys

from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

UNIT = 1
SCAN_SECONDS = 0.001
# pymodbus names a table by the function that reads it.
COILS, DISCRETES, HOLDING, INPUTS = 1, 2, 3, 4
RESET_COIL = 8

FAULTS = (
    "drive-off-unassigned-in-error",
    "start-ignores-off-command",
    "error-clears-without-acknowledge",
    "stop-outranks-lost-check-back",
    "stop-skips-stopping",
)


class Motor:
    """The logic, which settles within one call."""

    def __init__(self, fault: str | None) -> None:
        self.fault = fault
        self.state = "Stopped"
        self.drive_off = True

    def call(self, inputs: list[bool]) -> None:
        while (target := self.transition(*inputs)) is not None:
            self.state = target
            if not (target == "Error" and self.fault == "drive-off-unassigned-in-error"):
                self.drive_off = target == "Stopped"

    def transition(self, on: bool, off: bool, acknowledge: bool, check_back: bool) -> str | None:
        fault = self.fault
        match self.state:
            case "Stopped" if check_back:
                return "Error"
            case "Stopped" if on and (not off or fault == "start-ignores-off-command"):
                return "Starting"
            case "Starting" if check_back:
                return "Running"
            case "Running" if off and (check_back or fault == "stop-outranks-lost-check-back"):
                return "Stopped" if fault == "stop-skips-stopping" else "Stopping"
            case "Running" if not check_back:
                return "Error"
            case "Stopping" if not check_back:
                return "Stopped"
            case "Error" if not check_back:
                if acknowledge or fault == "error-clears-without-acknowledge":
                    return "Stopped"
        return None

    def outputs(self) -> list[bool]:
        """ACT, DriveOn, DriveOff and ERR."""
        state = self.state
        active = state in ("Starting", "Running")
        return [active, state == "Running", self.drive_off, state == "Error"]


async def scan_forever(server: ModbusTcpServer, fault: str | None) -> None:
    """Only the sleep yields, so no request is served in the middle of a scan."""
    motor = Motor(fault)
    while True:
        request = await server.async_getValues(UNIT, HOLDING, 0)
        if request != await server.async_getValues(UNIT, INPUTS, 0):
            coils = await server.async_getValues(UNIT, COILS, 0, RESET_COIL + 1)
            if coils[RESET_COIL]:
                motor = Motor(fault)
            else:
                motor.call(coils[:4])
            await server.async_setValues(UNIT, DISCRETES, 0, motor.outputs())
            await server.async_setValues(UNIT, INPUTS, 0, request)
        await asyncio.sleep(SCAN_SECONDS)


async def serve(fault: str | None) -> None:
    bits = [[SimData(0, values=[False] * 16, datatype=DataType.BITS)] for _ in range(2)]
    registers = [[SimData(0, values=0, datatype=DataType.REGISTERS)] for _ in range(2)]
    device = SimDevice(id=UNIT, simdata=(*bits, *registers))
    server = ModbusTcpServer(device, address=("127.0.0.1", 0))
    await server.serve_forever(background=True)
    print("listening", server.transport.sockets[0].getsockname()[1], flush=True)
    async with asyncio.TaskGroup() as tasks:
        scans = tasks.create_task(scan_forever(server, fault))
        await asyncio.to_thread(sys.stdin.buffer.read)
        scans.cancel()
    await server.shutdown()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--fault", choices=FAULTS, help="as in bench-configs/motor/faulty")
    asyncio.run(serve(parser.parse_args().fault))
