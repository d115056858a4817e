"""The motor's logic and its faults, for the peers that are written in Python."""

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
