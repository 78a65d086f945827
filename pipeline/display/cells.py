"""Spreadsheet formulas that carry their value, so a workbook has numbers as it is saved.

Only functions that both Excel 2016 and LibreOffice have belong here.
"""

import calendar
import datetime as dt
import math
import operator
from bisect import bisect_right
from collections.abc import Callable
from dataclasses import dataclass
from decimal import ROUND_HALF_UP, Context, Decimal
from typing import Any

_COMPARISON, _SUM, _PRODUCT, _POWER, _ATOM = range(5)
_NEUTRAL = ("0", "1")
_DAY_ZERO = dt.date(1899, 12, 30)

Operator = Callable[["Formula", Any], "Formula"]


def _evaluate(function: Callable[..., Any], *values: Any) -> Any:
    """Call the function. NaN stands for a cell error, which an IF may still discard."""
    try:
        return function(*values)
    except (ArithmeticError, TypeError, ValueError, IndexError):
        return math.nan


def _infix(
    sign: str, precedence: int, function: Callable[..., Any], swapped: bool = False
) -> Operator:
    def apply(one: "Formula", other: Any) -> "Formula":
        left, right = (formula(other), one) if swapped else (one, formula(other))
        has_neutral = left.text in _NEUTRAL or right.text in _NEUTRAL
        if has_neutral and (simpler := _simplify(left, sign, right)):
            return simpler
        left_text = left.as_operand(_ATOM if precedence == _POWER else precedence)
        text = left_text + sign + right.as_operand(precedence + 1)
        return Formula(text, _evaluate(function, left.value, right.value), precedence)

    return apply


def _simplify(left: "Formula", sign: str, right: "Formula") -> "Formula | None":
    """Drop a constant 0 or 1 if possible, so that a formula names only the cells that it uses."""
    match left.text, sign, right.text:
        case (_, "+" | "-", "0") | (_, "*" | "/", "1") | ("0", "*" | "/", _):
            return left
        case ("0", "+", _) | ("1", "*", _) | (_, "*", "0"):
            return right
    return None


@dataclass(eq=False, slots=True)
class Formula:
    """A formula's text and value. `precedence` is that of its outermost operator."""

    text: str
    value: Any
    precedence: int = _ATOM

    def as_operand(self, precedence: int) -> str:
        return self.text if self.precedence >= precedence else f"({self.text})"

    @property
    def is_nothing(self) -> bool:
        """Whether it is the constant 0, and not a cell that happens to hold 0."""
        return self.text == "0"

    def __neg__(self) -> "Formula":
        return Formula(f"-{self.as_operand(_ATOM)}", _evaluate(operator.neg, self.value), _SUM)

    __add__ = _infix("+", _SUM, operator.add)
    __radd__ = _infix("+", _SUM, operator.add, swapped=True)
    __sub__ = _infix("-", _SUM, operator.sub)
    __rsub__ = _infix("-", _SUM, operator.sub, swapped=True)
    __mul__ = _infix("*", _PRODUCT, operator.mul)
    __rmul__ = _infix("*", _PRODUCT, operator.mul, swapped=True)
    __truediv__ = _infix("/", _PRODUCT, operator.truediv)
    __rtruediv__ = _infix("/", _PRODUCT, operator.truediv, swapped=True)
    __pow__ = _infix("^", _POWER, operator.pow)
    __lt__ = _infix("<", _COMPARISON, operator.lt)
    __le__ = _infix("<=", _COMPARISON, operator.le)
    __gt__ = _infix(">", _COMPARISON, operator.gt)
    __ge__ = _infix(">=", _COMPARISON, operator.ge)
    eq = _infix("=", _COMPARISON, operator.eq)
    ne = _infix("<>", _COMPARISON, operator.ne)


def formula(value: Any) -> Formula:
    """Wrap one of our constants. A user's text goes into a cell, never into a formula."""
    if isinstance(value, Formula):
        return value
    return Formula(f'"{value}"' if isinstance(value, str) else repr(value).upper(), value)


NOTHING, ONE, EMPTY = formula(0), formula(1), formula("")


def serial(date: dt.date) -> int:
    return (date - _DAY_ZERO).days


def _date(number: int) -> dt.date:
    return _DAY_ZERO + dt.timedelta(number)


def _function(name: str, function: Callable[..., Any]) -> Callable[..., Formula]:
    def call(*arguments: Any) -> Formula:
        parts = [formula(argument) for argument in arguments]
        text = f"{name}({','.join(part.text for part in parts)})"
        return Formula(text, _evaluate(function, *(part.value for part in parts)))

    return call


def _over_numbers(function: Callable[[list[Any]], Any]) -> Callable[..., Any]:
    """Aggregate as a spreadsheet does: flatten ranges, skip blanks and texts, and keep errors."""

    def call(*values: Any) -> Any:
        cells = [c for value in values for c in (value if isinstance(value, list) else [value])]
        numbers = [cell for cell in cells if cell is not None and not isinstance(cell, str)]
        return math.nan if any(map(math.isnan, numbers)) else function(numbers or [0])

    return call


def _months_later(number: int, months: int) -> int:
    date = _date(number)
    year, month = divmod(date.year * 12 + date.month - 1 + months, 12)
    return serial(dt.date(year, month + 1, min(date.day, calendar.monthrange(year, month + 1)[1])))


def _round(number: float, places: int) -> float:
    step = Decimal(10) ** -places
    return float(Decimal(repr(number)).quantize(step, ROUND_HALF_UP, Context(prec=400)))


def _sum_of_products(*ranges: list[Any]) -> float:
    return math.fsum(math.prod(cells) for cells in zip(*ranges, strict=True) if None not in cells)


def _look_up(key: float, keys: list[float], cells: list[Any]) -> Any:
    return cells[bisect_right(keys, key) - 1] if key >= keys[0] else math.nan


def exact_match(text: Formula, cells: Formula, indexes: Formula) -> Formula:
    """Return the index beside the text, or 0. MATCH would ignore case, and take * as a wildcard."""
    index = sum(n for cell, n in zip(cells.value, indexes.value, strict=True) if cell == text.value)
    return Formula(f"SUMPRODUCT(EXACT({cells.text},{text.text})*{indexes.text})", index)


IF = _function("IF", lambda test, yes, no: yes if test else no)
AND = _function("AND", lambda *tests: all(tests))
OR = _function("OR", lambda *tests: any(tests))
ISNUMBER = _function("ISNUMBER", lambda value: isinstance(value, int | float))
ISBLANK = _function("ISBLANK", lambda value: value is None)
MIN = _function("MIN", _over_numbers(min))
MAX = _function("MAX", _over_numbers(max))
SUM = _function("SUM", _over_numbers(sum))
SUMPRODUCT = _function("SUMPRODUCT", _sum_of_products)
ABS = _function("ABS", abs)
INT = _function("INT", math.floor)
ROUND = _function("ROUND", _round)
SQRT = _function("SQRT", math.sqrt)
LN = _function("LN", math.log)
INDEX = _function("INDEX", lambda cells, index: cells[index - 1])
LOOKUP = _function("LOOKUP", _look_up)
YEAR = _function("YEAR", lambda number: _date(number).year)
MONTH = _function("MONTH", lambda number: _date(number).month)
EDATE = _function("EDATE", _months_later)
