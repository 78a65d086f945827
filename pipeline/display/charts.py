"""The geometry of the pages' charts, as shares of their width and height, for the templates."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from math import ceil, floor, log10

from pipeline.display.figures import abbreviate, label, money


@dataclass(frozen=True)
class Axis:
    """A scale from `first` to `last` times `step`. Calling it maps a value to between 0 and 1."""

    step: float
    first: int
    last: int

    def __call__(self, value: float | Decimal) -> float:
        share = (float(value) / self.step - self.first) / (self.last - self.first)
        return round(min(max(share, 0), 1), 4)

    @property
    def ticks(self) -> list[tuple[float, str]]:
        values = (n * self.step for n in range(self.first, self.last + 1))
        return [(self(value), abbreviate(value)) for value in values]


def axis(values: Sequence[float | Decimal]) -> Axis:
    """Choose an axis with round steps that spans the values."""
    low, high = float(min(values)), float(max(values))
    rough = max(high - low, abs(high) * 1e-5, 1.0) / 5
    power = 10.0 ** floor(log10(rough))
    step = next(power * m for m in (1, 2, 5, 10) if power * m >= rough)
    first = floor(low / step)
    return Axis(step, first, max(ceil(high / step), first + 1))


@dataclass(frozen=True)
class Bar:
    name: str
    start: float
    end: float
    figure: str
    kind: str  # level, up or down


@dataclass(frozen=True)
class Chart:
    axis: Axis
    bars: list[Bar]


def bars(amounts: Mapping[str, Decimal]) -> Chart:
    scale = axis([0, *amounts.values()])
    return Chart(scale, [Bar(n, scale(0), scale(a), money(a), "level") for n, a in amounts.items()])


def changes(amounts: Mapping[str, Decimal]) -> Chart:
    """Lay out bars to either side of 0, coloured by their sign."""
    chart = bars(amounts)
    signed = [replace(bar, kind="up" if amounts[bar.name] > 0 else "down") for bar in chart.bars]
    return Chart(chart.axis, signed)


def waterfall(lines: Mapping[str, Decimal]) -> Chart:
    """Lay out a movement. It is small beside the reserve, so the axis need not start at 0."""
    levels = {"opening": lines["opening"]}
    steps = {n: amount for n, amount in lines.items() if amount and n not in ("opening", "closing")}
    level = lines["opening"]
    for name, amount in steps.items():
        levels[name] = level = level + amount
    low, high = min(levels.values()), max(levels.values())
    scale = axis([max(low - (high - low) / 4, min(low, Decimal(0))) if high > low else 0, high])

    def total(name: str) -> Bar:
        return Bar(label(name), scale(0), scale(lines[name]), money(lines[name]), "level")

    floating = [
        Bar(label(n), scale(levels[n] - a), scale(levels[n]), money(a), "up" if a > 0 else "down")
        for n, a in steps.items()
    ]
    return Chart(scale, [total("opening"), *floating, total("closing")])


def numbered(amounts: Sequence[Decimal]) -> dict[int, Decimal]:
    return dict(enumerate(amounts))
