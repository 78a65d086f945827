"""Thousands, millions and billions, for the headlines and charts of pages."""

from collections.abc import Iterable
from dataclasses import dataclass
from decimal import ROUND_HALF_UP, Decimal, localcontext

from pipeline.display.figures import abbreviate, money
from pipeline.language import N_, number, tr


@dataclass(frozen=True)
class Unit:
    """What amounts are divided by, with its words after a figure and beside a chart."""

    size: int = 1
    word: str = ""
    heading: str = ""

    def figure(self, amount: Decimal | float) -> str:
        """An amount in this unit, with two decimals."""
        with localcontext(prec=60, rounding=ROUND_HALF_UP):
            return money(Decimal(amount) / self.size)

    def tick(self, amount: float) -> str:
        """A round amount on an axis."""
        return number(amount / self.size, "z,.12g") if self.word else abbreviate(amount)

    @property
    def note(self) -> str:
        """Such as "in millions", in the reader's language."""
        return tr(self.heading)


_UNITS = {
    "units": Unit(),
    "thousands": Unit(10**3, N_("thousand"), N_("in thousands")),
    "millions": Unit(10**6, N_("million"), N_("in millions")),
    "billions": Unit(10**9, N_("billion"), N_("in billions")),
}


def unit_for(amounts: Iterable[Decimal | float], wanted: str) -> Unit:
    """The unit that [report] amounts names, or a smaller one if all are below a tenth of it.

    A unit that suits rupiah would show a reserve in dollars as 0.00.
    """
    largest = max((abs(float(amount)) for amount in amounts), default=0)
    able = [u for u in _UNITS.values() if u.size <= min(_UNITS[wanted].size, 10 * largest)]
    return able[-1] if able else Unit()
