"""Mortality tables and laws."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from math import expm1, log

import polars as pl

from schemas.table_keys import DeMoivre, Gompertz, Law, Makeham, Weibull
from schemas.vocabulary import OLDEST_AGE

AGES = OLDEST_AGE + 1
HIGHEST_RATED = 0.99


@dataclass(frozen=True, eq=False)
class Rates:
    """The rates of one sex. `ultimate` ends with its only 1; `select` is by age at issue."""

    first_age: int
    ultimate: tuple[float, ...]
    select: Mapping[int, Sequence[float | None]] = field(default_factory=dict)
    radix: float = 100_000

    @property
    def last_age(self) -> int:
        return self.first_age + len(self.ultimate) - 1

    @cached_property
    def by_issue_age(self) -> list[list[float]]:
        return [self._from_issue(x) for x in range(AGES)]

    def _from_issue(self, x: int) -> list[float]:
        """q[k] to the end of a life insured at age x; nothing if the table lacks a rate."""
        select = self.select.get(x, ())
        rates: list[float] = []
        for k, age in enumerate(range(x, self.last_age + 1)):
            q = select[k] if k < len(select) and age < self.last_age else None
            if q is None and age < self.first_age:
                return []
            rates.append(self.ultimate[age - self.first_age] if q is None else q)
            if rates[-1] == 1:
                break
        return rates


@dataclass(frozen=True, eq=False)
class Table:
    name: str
    source: str
    male: Rates | None
    female: Rates | None
    read_from: str = ""  # its file, sheet and columns

    def of(self, sex: str) -> Rates | None:
        return self.male if sex == "M" else self.female


NO_TABLE = Table("", "", None, None)  # of a plan whose reserves are supplied


def closed(rates: Sequence[float]) -> tuple[float, ...]:
    """The rates up to the first 1, or with the last of them made 1."""
    last = rates.index(1) if 1 in rates else len(rates) - 1
    return (*rates[:last], 1.0)


def rates_from_lives(lives: Sequence[float]) -> tuple[float, ...]:
    alive = [l for l in lives if l > 0]
    return closed([(l - l_next) / l for l, l_next in pairwise([*alive, 0])])


def rates_from_law(law: Law) -> Rates:
    return Rates(0, closed([_q(law, x) for x in range(law.omega)]))


def _q(law: Law, x: int) -> float:
    match law:
        case DeMoivre(omega=omega):
            return 1 / (omega - x)
        case Gompertz(B=B, c=c):
            force = B * c**x * (c - 1) / log(c)
        case Makeham(A=A, B=B, c=c):
            force = A + B * c**x * (c - 1) / log(c)
        case Weibull(k=k, n=n):
            force = k * ((x + 1) ** (n + 1) - x ** (n + 1)) / (n + 1)
    return -expm1(-force)


def rated(q: pl.Expr, factor: pl.Expr) -> pl.Expr:
    """The table's rate times a factor, which neither shortens nor lengthens the life."""
    ceiling = pl.max_horizontal(q, HIGHEST_RATED)
    return pl.when(q == 1).then(1.0).otherwise(pl.min_horizontal(q * factor, ceiling))


def joint_life(q_1: pl.Expr, q_2: pl.Expr) -> pl.Expr:
    """1 − (1 − q₁)(1 − q₂), in a form that gives exactly q₁ for a single life."""
    return q_1 + (1 - q_1) * q_2


def last_survivor(p_1: pl.Expr, p_2: pl.Expr) -> pl.Expr:
    """p̄: the chance that at least one of two independent lives has lived from issue."""
    return p_1 + p_2 - p_1 * p_2
