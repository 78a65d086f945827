"""The first and last rows of each table as the valuation uses them, for the run's page."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from operator import attrgetter
from typing import TypeVar

import polars as pl

from pipeline.core.basis import Basis, Cohort
from pipeline.core.mortality import Rates, Table
from pipeline.display.figures import label
from pipeline.language import number, tr
from schemas.key_paths import of_a_plan

Row = TypeVar("Row")

_AT_EACH_END = 2
_PLANS_NAMED = 6


@dataclass(frozen=True)
class Excerpt:
    name: str
    about: str
    headers: tuple[str, ...]
    rows: tuple[tuple[str, ...], ...]


def tables_as_understood(basis: Basis) -> list[Excerpt]:
    """An excerpt of each table, in the reader's language, once for each way that it is read."""
    users: dict[Excerpt, dict[str, None]] = {}
    for cohort in basis.cohorts:
        tables = (*map(_mortality, cohort.tables), _curve(cohort), _surrender(cohort))
        for excerpt in filter(None, (*tables, *_by_year(cohort))):
            users.setdefault(excerpt, {})[cohort.plan] = None
    return [
        replace(excerpt, about=tr("{what}, for {plans}.", what=excerpt.about, plans=_few([*plans])))
        for excerpt, plans in users.items()
    ]


def _mortality(table: Table) -> Excerpt:
    named = ((tr("Men"), table.male), (tr("Women"), table.female))
    sexes = {name: rates for name, rates in named if rates}
    first = min(min([rates.first_age, *rates.select]) for rates in sexes.values())
    ages = range(first, max(rates.last_age for rates in sexes.values()) + 1)
    select = {tr("{sex}, first year", sex=name): r for name, r in sexes.items() if r.select}

    def cells(age: int) -> list[str]:
        ultimate = [_rate(_ultimate(rates, age)) for rates in sexes.values()]
        first_year = [_rate(next(iter(r.select.get(age, ())), None)) for r in select.values()]
        return [str(age), *ultimate, *first_year]

    headers = (tr("Age"), *sexes, *select)
    name = table.read_from or table.name
    return Excerpt(name, tr("yearly rates of death"), headers, _ends(ages, cells))


def _ultimate(rates: Rates, age: int) -> float | None:
    covered = rates.first_age <= age <= rates.last_age
    return rates.ultimate[age - rates.first_age] if covered else None


def _curve(cohort: Cohort) -> Excerpt | None:
    if "yield_curve" not in cohort.sources:
        return None
    return Excerpt(
        cohort.sources["yield_curve"],
        tr("yearly effective spot rates"),
        (tr("Tenor, in years"), tr("Spot rate")),
        _ends(cohort.curve, lambda point: [number(point[0], ".4g"), number(point[1], ".4%")]),
    )


def _surrender(cohort: Cohort) -> Excerpt | None:
    if (table := cohort.surrender_table) is None:
        return None
    by = table.select(pl.exclude("year", "value")).columns

    def cells(index: int) -> list[str]:
        *own, value = table.row(index)
        return [*map(str, own), number(value, ".4%")]

    headers = (*map(label, by), tr("Anniversary"), tr("Share of the sum assured"))
    rows = _ends(range(table.height), cells)
    return Excerpt(cohort.sources["surrender_value"], tr("surrender values"), headers, rows)


def _by_year(cohort: Cohort) -> Iterator[Excerpt]:
    for key, source in cohort.sources.items():
        if of_a_plan(key.split(".")).by_year:
            years = list(enumerate(attrgetter(key)(cohort.keys), 1))
            rows = _ends(years, lambda year: [str(year[0]), number(year[1], ".4%")])
            about = tr("{key} by policy year, the last repeating", key=key)
            yield Excerpt(source, about, (label("policy_year"), key), rows)


def _ends(rows: Sequence[Row], cells: Callable[[Row], list[str]]) -> tuple[tuple[str, ...], ...]:
    if len(rows) <= 2 * _AT_EACH_END + 1:
        return tuple(tuple(cells(row)) for row in rows)
    first, last = _ends(rows[:_AT_EACH_END], cells), _ends(rows[-_AT_EACH_END:], cells)
    return (*first, ("…",) * len(first[0]), *last)


def _rate(q: float | None) -> str:
    return "" if q is None else number(q, ".6f")


def _few(plans: Sequence[str]) -> str:
    return ", ".join(plans[:_PLANS_NAMED]) + (", …" if len(plans) > _PLANS_NAMED else "")
