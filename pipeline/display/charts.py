"""The geometry of the pages' charts, as shares of their width and height, for the templates."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from math import ceil, floor, log10

from pipeline.display.figures import count, label, money
from pipeline.display.units import Unit, unit_for

_LETTER, _LABEL_GAP = 0.0082, 0.02  # as shares of a trend's width
_LONGEST_LABEL = 24


@dataclass(frozen=True)
class Axis:
    """A scale from `first` to `last` times `step`. Calling it maps a value to between 0 and 1."""

    step: float
    first: int
    last: int
    unit: Unit

    def __call__(self, value: float | Decimal) -> float:
        share = (float(value) / self.step - self.first) / (self.last - self.first)
        return round(min(max(share, 0), 1), 4)

    @property
    def ticks(self) -> list[tuple[float, str]]:
        values = (n * self.step for n in range(self.first, self.last + 1))
        return [(self(value), self.unit.tick(value)) for value in values]


def axis(values: Sequence[float | Decimal], unit: str = "units") -> Axis:
    """Choose an axis with round steps that spans the values. `unit` is [report] amounts."""
    low, high = float(min(values)), float(max(values))
    rough = max(high - low, abs(high) * 1e-5, 1.0) / 5
    power = 10.0 ** floor(log10(rough))
    step = next(power * m for m in (1, 2, 5, 10) if power * m >= rough)
    first = floor(low / step)
    return Axis(step, first, max(ceil(high / step), first + 1), unit_for(values, unit))


@dataclass(frozen=True)
class Bar:
    name: str
    start: float
    end: float
    figure: str
    kind: str  # level; up or down, which pass no judgement; gain or loss


@dataclass(frozen=True)
class Chart:
    axis: Axis
    bars: list[Bar]


def bars(amounts: Mapping[str, Decimal], unit: str = "units") -> Chart:
    """Lay out a bar for each amount, from 0."""
    scale = axis([0, *amounts.values()], unit)
    figure = scale.unit.figure
    return Chart(
        scale, [Bar(n, scale(0), scale(a), figure(a), "level") for n, a in amounts.items()]
    )


def changes(amounts: Mapping[str, Decimal], unit: str = "units", profit: bool = False) -> Chart:
    """Lay out bars to either side of 0, coloured by their sign. Only a `profit` is green."""
    chart, (above, below) = bars(amounts, unit), ("gain", "loss") if profit else ("up", "down")
    signed = [replace(bar, kind=above if amounts[bar.name] > 0 else below) for bar in chart.bars]
    return Chart(chart.axis, signed)


def waterfall(lines: Mapping[str, Decimal], unit: str = "units") -> Chart:
    """Lay out a movement. It is small beside the reserve, so the axis need not start at 0."""
    levels = {"opening": lines["opening"]}
    steps = {n: amount for n, amount in lines.items() if amount and n not in ("opening", "closing")}
    level = lines["opening"]
    for name, amount in steps.items():
        levels[name] = level = level + amount
    low, high = min(levels.values()), max(levels.values())
    scale = axis([max(low - (high - low) / 4, min(low, Decimal(0))) if high > low else 0, high])
    scale = replace(scale, unit=unit_for(steps.values() or [high], unit))  # the steps must show
    figure = scale.unit.figure

    def total(name: str) -> Bar:
        return Bar(label(name), scale(0), scale(lines[name]), figure(lines[name]), "level")

    floating = [
        Bar(label(n), scale(levels[n] - a), scale(levels[n]), figure(a), "up" if a > 0 else "down")
        for n, a in steps.items()
    ]
    return Chart(scale, [total("opening"), *floating, total("closing")])


@dataclass(frozen=True)
class Point:
    """A point of a trend. Its `label` is empty where the axis has no room for it."""

    name: str
    label: str
    x: float
    y: float
    figure: str
    kind: str


@dataclass(frozen=True)
class Trend:
    """Points from left to right, which are joined if it is a `curve` and are columns otherwise."""

    axis: Axis
    points: list[Point]
    curve: bool


def trend(
    amounts: Mapping[object, Decimal | int],
    unit: str = "units",
    curve: bool = True,
    profit: bool = False,
    marked: Collection[object] = (),
) -> Trend:
    """Lay out amounts or counts under any labels. Columns start at 0, and a curve need not.

    The points of a `profit` are coloured by their sign, and those that are `marked` stand out.
    """
    values = list(amounts.values())
    from_zero = not curve or len(set(values)) < 2
    scale = axis([0, *values] if from_zero else values, unit)
    longest = min(max((len(str(name)) for name in amounts), default=0), _LONGEST_LABEL)
    every = ceil(len(values) * (longest * _LETTER + _LABEL_GAP))
    points = []
    for place, (name, amount) in enumerate(amounts.items()):
        kind = ("gain" if amount > 0 else "loss") if profit else "level"
        has_room = (len(values) - 1 - place) % every == 0  # the latest always has its label
        points.append(
            Point(
                name=str(name),
                label=str(name)[:_LONGEST_LABEL] if has_room else "",
                x=(place + 0.5) / len(values),
                y=scale(amount),
                figure=count(amount) if isinstance(amount, int) else money(amount),
                kind="marked" if name in marked else kind,
            )
        )
    return Trend(scale, points, curve)


def numbered(amounts: Sequence[Decimal]) -> dict[int, Decimal]:
    return dict(enumerate(amounts))
