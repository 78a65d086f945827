"""The Basis, Curves and Mortality sheets: the cells that every formula starts from."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain, pairwise

from pipeline.assumptions.in_words import title
from pipeline.core.basis import Basis, Cohort
from pipeline.core.mortality import Rates
from pipeline.display.cells import LOOKUP, MAX, NOTHING, Formula
from pipeline.display.sheets import Sheet
from pipeline.language import tr
from schemas.keys import Keys, Setting, settings
from schemas.plan_values import ScheduledBenefit

ACROSS = 10  # years in a row
_LONG = 24  # letters; only the names that users give are longer
Points = tuple[tuple[float, float], ...]

_SCHEDULED = {  # by whether it counts from issue, and whether it is certain
    (True, False): "Benefit on anniversary {years}, if alive",
    (True, True): "Benefit on anniversary {years}, certain",
    (False, False): "Benefit {years} years before the end, if alive",
    (False, True): "Benefit {years} years before the end, certain",
}


@dataclass(frozen=True)
class CurveCells:
    first_tenor: Formula
    tenors: Formula
    intercepts: Formula
    slopes: Formula

    def rate(self, years: Formula) -> Formula:
        at = MAX(years, self.first_tenor)
        return LOOKUP(at, self.tenors, self.intercepts) + at * LOOKUP(at, self.tenors, self.slopes)


@dataclass(frozen=True)
class CohortCells:
    """The cells of a cohort's keys, by dotted name. A key that has no cell reads as NOTHING."""

    key: Mapping[str, Formula]
    lists: Mapping[str, Sequence[Formula]]  # by policy year
    scheduled: Sequence[tuple[ScheduledBenefit, Formula]]  # each with its share
    curve: CurveCells | None

    def has(self, name: str) -> bool:
        return name in self.lists or not self.key[name].is_nothing

    def in_year(self, name: str, k: int) -> Formula:
        """The cell of a rate for policy year k + 1. A list's last entry repeats."""
        cells = self.lists.get(name, [NOTHING])
        return cells[min(k, len(cells) - 1)]


def write_basis(sheet: Sheet, curves: Sheet | None, basis: Basis) -> list[CohortCells]:
    distinct = dict.fromkeys(cohort.curve for cohort in basis.cohorts if cohort.curve)
    numbers = {points: number for number, points in enumerate(distinct, 1)}
    cells = {points: _curve(curves, n, points) for points, n in numbers.items() if curves}
    shown = {cohort: list(_shown(cohort, numbers.get(cohort.curve))) for cohort in basis.cohorts}
    longest = max(len(s.value) if isinstance(s.value, list) else 1 for s in chain(*shown.values()))
    years = [tr("Year {year}", year=year) for year in range(2, min(longest, ACROSS) + 1)]
    sheet.header([tr("Assumption"), tr("Value, or year 1"), *years], texts=1, frozen=1)
    sheet.worksheet.set_portrait()
    sheet.pages_across = 1
    return [_cohort(sheet, c, shown[c], cells.get(c.curve)) for c in basis.cohorts]


def _shown(cohort: Cohort, curve_number: int | None) -> Iterator[Setting]:
    """List the cohort's keys, and each part of a nested key. A table of rates is only named."""
    named = {"mortality": cohort.table.name, "yield_curve": curve_number}
    if cohort.charge_table:
        named["fund.charge_table"] = cohort.charge_table.name
    for name, key, value in settings(cohort.keys, cohort.keys.method):
        if isinstance(value, Keys) and name not in named:
            for part in settings(value, cohort.keys.method):
                dotted = f"{name}.{part.name}"
                yield Setting(dotted, part.key, named.get(dotted, part.value))
        elif name != "scheduled_benefits":
            yield Setting(name, key, named.get(name, value))


def _cohort(
    sheet: Sheet, cohort: Cohort, shown: Sequence[Setting], curve: CurveCells | None
) -> CohortCells:
    def line(name: str, value: object, *styles: str) -> Formula:
        sheet.append([name])
        return sheet.put(sheet.row - 1, 1, value, *styles)

    sheet.append([title(cohort)], "section")
    cells: dict[str, Formula] = defaultdict(lambda: NOTHING)
    lists = {}
    for name, key, value in shown:
        if isinstance(value, list):
            lists[name] = write_by_year(sheet, tr(key.title), value)
        elif isinstance(value, str) and len(value) > _LONG:
            sheet.facts({tr(key.title): value})  # which runs on into the next columns
        elif isinstance(value, str) or key.unit == "choice":
            cells[name] = line(tr(key.title), value, "right")
        else:
            cells[name] = line(tr(key.title), value, key.unit, "live")
    scheduled = []
    for benefit in cohort.keys.scheduled_benefits:
        words = tr(
            _SCHEDULED[bool(benefit.year), benefit.certain],
            years=benefit.year or benefit.before_end,
        )
        scheduled.append((benefit, line(words, benefit.share, "percent", "live")))
    sheet.row += 1
    return CohortCells(cells, lists, scheduled, curve)


def write_by_year(sheet: Sheet, name: str, values: Sequence[float]) -> list[Formula]:
    cells = []
    for k, value in enumerate(values):
        if k % ACROSS == 0:
            sheet.append([tr("… from year {year}", year=k + 1) if k else name])
        cells.append(sheet.put(sheet.row - 1, 1 + k % ACROSS, value, "percent", "live"))
    return cells


def _curve(sheet: Sheet, number: int, points: Points) -> CurveCells:
    sheet.line(tr("Curve {number}", number=number), "section")
    sheet.header([tr("Tenor, in years"), tr("Spot rate"), tr("Slope"), tr("Intercept")], texts=0)
    rows = range(sheet.row, sheet.row + len(points))
    cells = [
        (sheet.put(row, 0, tenor), sheet.put(row, 1, rate, "percent", "live"))
        for row, (tenor, rate) in zip(rows, points, strict=True)
    ]
    slopes = [(r_2 - r_1) / (t_2 - t_1) for (t_1, r_1), (t_2, r_2) in pairwise(cells)]
    for row, (tenor, rate), slope in zip(rows, cells, [*slopes, NOTHING], strict=True):
        sheet.put(row, 3, rate - tenor * sheet.put(row, 2, slope, "factor"), "factor")
    sheet.row = rows.stop + 1
    return CurveCells(cells[0][0], sheet.down(rows, 0), sheet.down(rows, 3), sheet.down(rows, 2))


def write_mortality(sheet: Sheet, basis: Basis) -> dict[Rates, dict[int, Formula]]:
    """Write each table's ultimate rates, and return the cell of each age."""
    names: dict[Rates, str] = {}
    for table in (table for cohort in basis.cohorts for table in cohort.tables):
        for sex, rates in ((tr("Male"), table.male), (tr("Female"), table.female)):
            if rates:
                unisex = table.male is table.female
                names.setdefault(rates, table.name if unisex else f"{table.name}, {sex.lower()}")
    sheet.header([tr("Age"), *names.values()], texts=0, frozen=1)
    first = sheet.row
    for age in range(max((rates.last_age + 1 for rates in names), default=0)):
        sheet.append([age])
    return {
        rates: {
            age: sheet.put(first + age, column, q, "factor", "input")
            for age, q in enumerate(rates.ultimate, rates.first_age)
        }
        for column, rates in enumerate(names, 1)
    }
