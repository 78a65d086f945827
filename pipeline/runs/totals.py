"""Adds up batches in whole cents, so the totals depend on no order, batch size or thread."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal

import polars as pl
from polars import col

from pipeline.core.basis import Basis
from pipeline.core.contracts import covered
from pipeline.core.kinds import serves
from pipeline.core.look_up import PlanKeys
from pipeline.core.method import FLOWS, PARTS_OF_A_CENT
from pipeline.core.money import as_decimal, total, totals
from pipeline.errors import CadanganError
from pipeline.messages import warning
from pipeline.policies.headers import standard_name
from pipeline.runs.statement import GROUP_RESERVE, line_keys, line_sums, statement, top_ups
from pipeline.spelling import likely, squeezed
from schemas.columns import TOTALLED
from schemas.plan_values import Margins
from schemas.vocabulary import NOT_A_POLICY, STATES, SUPPLIED, TOP_UP, TOTAL, TOTAL_MONEY

SUMS = ("sum_assured", *TOTALLED)
_SPLITS = ("currency", "state", "method", "issue_year")


def grouping(by: Sequence[str], carried: Sequence[str], basis: Basis) -> list[str]:
    """The `--by` columns under their own names."""
    ours = [*basis.columns.inputs, *basis.columns.results, "issue_year"]
    known = [*(name for name in ours if name not in basis.columns.money), *carried]
    if "businessline" not in map(squeezed, known):
        known.append("business_line")
    loosely = {squeezed(name): name for name in reversed(known)}
    names = []
    for name in [by] if isinstance(by, str) else by:
        if squeezed(name) not in loosely and standard_name(name) in known:
            name = standard_name(name)
        if name not in known and squeezed(name) not in loosely:
            raise CadanganError(
                "There is no column '{column}' to total by. {hint}",
                column=name,
                hint=likely(name, known),
            )
        names.append(name if name in known else loosely[squeezed(name)])
    return [name for name in dict.fromkeys(names) if name not in ("currency", "plan")]


def groupable(columns: Collection[str]) -> dict[str, pl.Expr]:
    """What `--by` takes besides these stored columns."""
    further = {"issue_year": col.issue_date.dt.year(), "business_line": col.plan}
    return {name: value for name, value in further.items() if name not in columns}


@dataclass(frozen=True)
class Figures:
    """The totals of a run. The last two are None unless the basis calls for them."""

    summary: pl.DataFrame
    kinds: Mapping[str, pl.DataFrame]
    statement: pl.DataFrame | None
    cash_flows: pl.DataFrame | None

    @property
    def supplied(self) -> dict[str, Decimal]:
        rows = self.kinds["method"].filter(method=SUPPLIED)
        return dict(rows.select("currency", "reserve_booked").rows())

    def files(self, rejected: int) -> dict[str, pl.DataFrame]:
        tables = {
            "summary": self.summary,
            "statement": self.statement,
            "cash_flows": self.cash_flows,
        }
        return files_of_totals(tables, rejected)


class Sums:
    """Running sums of all other columns by `keys`."""

    def __init__(self, keys: Sequence[str]) -> None:
        self._keys = list(keys)
        self._parts: list[pl.DataFrame] = []

    def add(self, part: pl.DataFrame) -> None:
        self._parts.append(part)
        if sum(p.height for p in self._parts) > 2 * self._parts[0].height + 100_000:
            self._parts = [self.result()]

    def result(self) -> pl.DataFrame:
        return pl.concat(self._parts).group_by(self._keys).sum()


def grouped(reserves: pl.DataFrame, by: Sequence[str], basis: Basis) -> pl.DataFrame:
    """One batch's sums, in groups that are fine enough for every total."""
    keys = dict.fromkeys(("currency", "plan", *by, *_SPLITS, *basis.columns.words))
    sums = [
        pl.len().cast(pl.Int64).alias("policies"),
        *totals(reserves, ["sum_assured", *basis.columns.totalled]),
    ]
    if "reserve_minimum" in basis.columns.further:
        in_group = col.reserve_booked * col.reserve_minimum.is_not_null()
        sums.append(total(in_group).alias(GROUP_RESERVE))
    rows = reserves.lazy().with_columns(**groupable(reserves.columns))
    return rows.group_by(*keys).agg(sums).collect()


class Totals:
    def __init__(self, by: Sequence[str], basis: Basis) -> None:
        self.by, self.basis = list(by), basis
        self._plans = Sums(["currency", "plan", *by])
        self._kinds = Sums(_SPLITS)
        self._lines = Sums(line_keys(basis))

    def add(self, reserves: pl.DataFrame) -> None:
        self.add_groups(grouped(reserves, self.by, self.basis))

    def add_groups(self, groups: pl.DataFrame) -> None:
        in_force = col("policies", "sum_assured") * covered(col.state)
        plans = groups.group_by("currency", "plan", *self.by)
        self._plans.add(plans.agg(in_force.sum(), col(self.basis.columns.totalled).sum()))
        kinds = groups.group_by(_SPLITS).agg(col("policies", "sum_assured", "reserve_booked").sum())
        self._kinds.add(kinds.rename({"policies": "rows"}))
        if self.basis.columns.words:
            self._lines.add(line_sums(groups.with_columns(in_force), self.basis))

    def summary(self, currencies: Sequence[str]) -> pl.DataFrame:
        """A row for each plan and group, then the top-ups, each currency ending with its total."""
        sums = self._plans.result().with_columns(pl.selectors.enum().cast(pl.String))
        rows = [_without_foreign_amounts(sums, self.basis).sort("plan", *self.by, nulls_last=True)]
        if "reserve_minimum" in self.basis.columns.further:
            rows.append(top_ups(self._lines.result()).with_columns(plan=TOP_UP + col.business_line))
        figures = ["policies", "sum_assured", *self.basis.columns.totalled]
        plans = pl.concat(rows, how="diagonal")
        by_currency = (
            pl.DataFrame({"currency": sorted({*currencies, *sums["currency"]})})
            .join(plans.group_by("currency").agg(col(figures).sum()), on="currency", how="left")
            .with_columns(col(figures).fill_null(0), plan=pl.lit(TOTAL))
        )
        return (
            pl.concat([plans, by_currency], how="diagonal")
            .sort("currency", maintain_order=True)
            .select(
                "currency", "plan", *self.by, "policies", as_decimal(col(figures[1:]), TOTAL_MONEY)
            )
        )

    def statement(self) -> pl.DataFrame | None:
        wanted = "payment" in self.basis.columns.words
        return statement(self._lines.result(), self.basis) if wanted else None

    def figures(self, currencies: Collection[str], cash_flows: pl.DataFrame | None) -> Figures:
        """`currencies` are those of the rows that were read, even if all of one were rejected."""
        known = sorted(set(currencies) - {"unknown"}) or [self.basis.cohorts[0].keys.currency]
        kinds = {kind: self._by_kind(kind) for kind in ("method", "issue_year")}
        return Figures(self.summary(known), kinds, self.statement(), cash_flows)

    def _by_kind(self, kind: str) -> pl.DataFrame:
        """The policies and sum assured in force, and the reserve."""
        in_force = covered(col.state)
        return _readable(
            self._kinds.result()
            .group_by("currency", kind)
            .agg(
                col.rows.filter(in_force).sum().alias("policies"),
                col.sum_assured.filter(in_force).sum(),
                col.reserve_booked.sum(),
            )
            .filter((col.policies > 0) | (col.reserve_booked != 0))
        ).sort("currency", kind)

    def rows_by_state(self) -> dict[str, int]:
        counts = dict(self._kinds.result().group_by("state").agg(col.rows.sum()).rows())
        listed = (state for state in STATES if state != NOT_A_POLICY or state in counts)
        return {state: counts.get(state, 0) for state in listed}

    def sum_assured_by_state(self) -> dict[str, dict[str, Decimal]]:
        sums = self._kinds.result().group_by("currency", "state").agg(col.sum_assured.sum())
        by_currency: dict[str, dict[str, Decimal]] = {}
        for currency, state, amount in _readable(sums.sort("currency", "state")).rows():
            by_currency.setdefault(currency, {})[state] = amount
        return by_currency


def _without_foreign_amounts(sums: pl.DataFrame, basis: Basis) -> pl.DataFrame:
    """An amount that no policy of a plan can have is empty, not 0."""
    plans = {"reserve_minimum": [c.plan for c in basis.cohorts if c.keys.floor == "group"]}
    for kind in basis.kinds:
        for name in kind.amounts:
            plans.setdefault(name, []).extend(c.plan for c in basis.cohorts if serves(kind, c.keys))
    amounts = [name for name in plans if name in basis.columns.further]
    return sums.with_columns(pl.when(col.plan.is_in(plans[name])).then(name) for name in amounts)


def by_plan(summary: pl.DataFrame) -> pl.DataFrame:
    """A summary without its `--by` columns."""
    names = summary.columns[summary.columns.index("policies") :]
    figures = col([name for name in names if summary[name].dtype.is_numeric()])
    return summary.group_by("currency", "plan", maintain_order=True).agg(
        pl.when(figures.count() > 0).then(figures.sum())
    )


def negative_margins(summary: pl.DataFrame, basis: Basis) -> list[str]:
    if "margin" not in basis.columns.further:
        return []
    with_margins = [c.plan for c in basis.cohorts if c.keys.margins != Margins()]
    plans = by_plan(summary).filter(col.margin < 0, col.plan.is_in(with_margins))
    return [
        warning("negative_margin", plan=plan, currency=currency, margin=margin)
        for plan, currency, margin in plans.select("plan", "currency", "margin").rows()
    ]


def _readable(sums: pl.DataFrame) -> pl.DataFrame:
    money = [name for name in SUMS if name in sums.columns]
    return sums.with_columns(
        as_decimal(col(money), TOTAL_MONEY), pl.selectors.enum().cast(pl.String)
    )


def files_of_totals(
    tables: Mapping[str, pl.DataFrame | None], rejected: int
) -> dict[str, pl.DataFrame]:
    """A file of totals travels alone, so it must itself say when it is incomplete."""
    files = {f"{name}.csv": rows for name, rows in tables.items() if rows is not None}
    note = pl.lit(f"INCOMPLETE: {rejected} rejected row(s) are left out; see rejected.csv")
    if rejected:
        for name, rows in files.items():
            files[name] = rows.with_columns(note.alias("run_note" if "note" in rows else "note"))
    return files


class CashFlows:
    def __init__(self, basis: Basis) -> None:
        self._basis, self._sums = basis, Sums(["cohort", "month"])
        self.add(FLOWS.to_frame())

    def add(self, flows: pl.DataFrame) -> None:
        self._sums.add(flows)

    def result(self) -> pl.DataFrame | None:
        if not any(kind.discounted for kind in self._basis.kinds):
            return None
        keys, flows = PlanKeys(self._basis), self._basis.columns.cash_flows
        cents = (col(flows).sum() + PARTS_OF_A_CENT // 2) // PARTS_OF_A_CENT
        year, month = col.month // 12, (col.month % 12 + 1).cast(pl.String).str.zfill(2)
        return (
            self._sums.result()
            .with_columns(
                currency=keys.key(lambda c: c.keys.currency), plan=keys.key(lambda c: c.plan)
            )
            .group_by("currency", "plan", "month")
            .agg(cents)
            .filter(pl.any_horizontal(col(flows) != 0))
            .sort("currency", "plan", "month")
            .with_columns(
                as_decimal(col(flows), TOTAL_MONEY), month=pl.format("{}-{}", year, month)
            )
        )
