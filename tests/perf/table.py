"""The rows of the table, and how they are judged."""

from dataclasses import dataclass

HEADER = "| measure | value | beside | ratio | target | met |\n" + "| --- " * 6 + "|"


@dataclass(frozen=True)
class Row:
    """A value beside another of the same unit. `least` or `most` bounds their ratio."""

    measure: str
    value: float
    unit: str
    beside: str
    other: float
    least: float | None = None
    most: float | None = None

    def markdown(self, judged: bool) -> str:
        ratio, target, met = self.value / self.other, "", ""
        if self.least is not None:
            target, met = f"≥ {self.least:g}", "yes" if ratio >= self.least else "**no**"
        elif self.most is not None:
            target, met = f"≤ {self.most:g}", "yes" if ratio <= self.most else "**no**"
        value = f"{figure(self.value)} {self.unit}"
        beside = f"{self.beside}: {figure(self.other)}"
        return line(self.measure, value, beside, figure(ratio), target, met if judged else "quick")


def limited(measure: str, value: float, unit: str, limit: float) -> Row:
    return Row(measure, value, unit, "the limit", limit, most=1)


def broken(name: str, error: Exception) -> str:
    cause = " ".join(f"{type(error).__name__}: {error}".split()).replace("|", "\\|")
    return line(name, cause, "", "", "", "**broken**")


def figure(number: float) -> str:
    return f"{number:,.0f}" if number >= 100 else f"{number:.3g}"


def line(*cells: str) -> str:
    return f"| {' | '.join(cells)} |"
