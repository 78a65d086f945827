"""The profit by source: what the ledger has, less the change in the reserve."""

from collections.abc import Iterator, Sequence

import polars as pl
from polars import col

from pipeline.core.basis import Basis, Cohort
from pipeline.core.money import converted
from pipeline.errors import CadanganError
from pipeline.language import N_, tr
from pipeline.messages import warning
from schemas.columns import LEDGER_ITEMS
from schemas.manifest import Booking, Grouping
from schemas.vocabulary import TOP_UP, TOTAL, TOTAL_MONEY

# Each source, with its items of the ledger and its lines of the movement. Other lines are `other`.
SOURCES = {
    "premiums": (["premiums"], ["premiums"]),
    "interest": (["investment_income"], ["interest"]),
    "claims": (["claims"], ["cost_of_insurance", "released_death", "premium_earned"]),
    "benefits": (["survival_benefits"], ["benefits_due"]),
    "surrenders": (
        ["surrenders"],
        [
            "expected_lapses",
            "released_lapse",
            "released_surrender",
            "released_missing",
            "reinstated",
        ],
    ),
    "expenses": (["commission", "expenses"], ["expenses"]),
    "new_business": ([], ["new_business", "late_entries"]),
    "unit_linked": ([], ["fund_change", "non_unit_change"]),
    "bonus": ([], ["bonus_declared"]),
    "discount_rates": ([], ["discount_change"]),
    "basis": ([], ["basis_change"]),
    "other": (["other"], []),
}
NO_LEDGER_ROW = "no_ledger_row"  # stands after the total, and is no part of it
AMOUNTS = ("actual", "reserve_change", "profit")
CONVERTED = N_(
    "The profit is converted at each close's last rates, and leaves out the exchange difference."
)

_LABELS = {
    "premiums": N_("Premiums"),
    "interest": N_("Interest"),
    "claims": N_("Claims"),
    "benefits": N_("Survival benefits"),
    "surrenders": N_("Surrenders and lapses"),
    "expenses": N_("Commission and expenses"),
    "new_business": N_("New business"),
    "unit_linked": N_("Unit-linked"),
    "bonus": N_("Bonus declared"),
    "discount_rates": N_("Change of discount rates"),
    "basis": N_("Change of basis"),
    "other": N_("Other"),
    NO_LEDGER_ROW: N_("No ledger row, not in the total"),
}
_SOURCE = pl.Enum([*SOURCES, TOTAL, NO_LEDGER_ROW])
_OF_AN_ITEM = {item: source for source, (items, _) in SOURCES.items() for item in items}
_OF_A_LINE = {line: source for source, (_, lines) in SOURCES.items() for line in lines}
_GROUP = ["currency", "group"]
_ZERO = pl.lit(0, TOTAL_MONEY)


def group_plans(by: str, opening: Basis, closing: Basis, split: Sequence[str]) -> Grouping:
    """A plan has its line of the closing basis. One whose cohorts differ is left to the split."""
    cohorts = (*opening.cohorts, *closing.cohorts)
    lines = {TOP_UP + c.business_line: c.business_line for c in cohorts if c.keys.floor == "group"}
    latest = {c.plan: basis for basis in (opening, closing) for c in basis.cohorts}
    for plan, basis in latest.items():
        first, *others = dict.fromkeys(c.business_line for c in basis.cohorts if c.plan == plan)
        if not others:
            lines[plan] = first
        elif by == "business_line" and by not in split:
            raise CadanganError(
                "Plan {plan} is in two business lines, {one} and {other}. Add --by business_line, "
                "so that its movement is divided between them.",
                plan=plan,
                one=first,
                other=others[0],
            )
    return Grouping(
        by="plan" if by == "plan" else "business_line",
        lines=lines,
        unit_linked=sorted({c.plan for c in cohorts if c.keys.fund}),
        claims=sorted({c.plan for c in cohorts if c.keys.reserve_kind in ("claims", "ibnr")}),
    )


def known_groups(grouping: Grouping, *bases: Basis) -> pl.DataFrame:
    """Each `currency` and `group` that a ledger may have."""

    def group(cohort: Cohort) -> str:
        line = grouping.lines.get(cohort.plan, cohort.business_line)
        return cohort.plan if grouping.by == "plan" else line

    pairs = {(c.keys.currency, group(c)) for basis in bases for c in basis.cohorts}
    return pl.DataFrame(sorted(pairs), _GROUP, orient="row")


def profit(movement: pl.DataFrame, ledger: pl.DataFrame, grouping: Grouping) -> pl.DataFrame:
    """The rows of profit.csv."""
    lines = _by_group(movement, grouping)
    is_claims = (col.line == "supplied_change") & col.plan.is_in(grouping.claims)
    source = col.line.replace_strict(_OF_A_LINE, default="other")
    changes = lines.select(
        *_GROUP,
        source=pl.when(is_claims).then(pl.lit("claims")).otherwise(source),
        reserve_change=pl.when(col.line.is_in(["opening", "closing"]))
        .then(_ZERO)
        .otherwise("amount"),
    )
    actuals = [
        ledger.select(*_GROUP, source=pl.lit(_OF_AN_ITEM[item]), actual=col(item) * sign)
        for item, sign in LEDGER_ITEMS.items()
    ]
    # No ledger has a row for a top-up, since it is no plan.
    top_ups = lines.filter(col.plan.str.starts_with(TOP_UP), col.group == col.plan)
    in_ledger = _pairs(pl.concat([ledger[_GROUP], top_ups[_GROUP]]))
    is_linked = _pairs(lines.filter(col.plan.is_in(grouping.unit_linked)))
    source = (
        pl.when(~in_ledger)
        .then(pl.lit(NO_LEDGER_ROW))
        .when(is_linked & col.source.is_in(["premiums", "interest"]))
        .then(pl.lit("unit_linked"))
        .otherwise("source")
    )
    rows = pl.concat([changes, *actuals], how="diagonal_relaxed").with_columns(source=source)
    return added_up(rows.with_columns(col("actual", "reserve_change").cast(TOTAL_MONEY)))


def profit_with_no_ledger(movement: pl.DataFrame, grouping: Grouping) -> pl.DataFrame:
    """The same for a period that had no income or outgo in any group."""
    groups = _by_group(movement, grouping).select(_GROUP).unique()
    return profit(movement, groups.with_columns(**dict.fromkeys(LEDGER_ITEMS, _ZERO)), grouping)


def _by_group(movement: pl.DataFrame, grouping: Grouping) -> pl.DataFrame:
    """The lines that are not 0, each with the `group` of its plan."""
    group = col.plan
    if grouping.by == "business_line":
        of_the_split = col.business_line if "business_line" in movement.columns else col.plan
        group = col.plan.replace_strict(grouping.lines, default=of_the_split)
    rows = movement.filter(col.plan != TOTAL, col.amount != 0)
    return rows.select("currency", "plan", "line", "amount", group=group)


def _pairs(rows: pl.DataFrame) -> pl.Expr:
    """Whether a row's currency and group are among those of these rows."""
    return pl.struct(_GROUP).is_in(rows.select(pl.struct(_GROUP)).to_series().implode())


def added_up(rows: pl.DataFrame) -> pl.DataFrame:
    """Add rows of `actual` and `reserve_change` up by source, with every source and the totals."""
    rows = rows.select(*_GROUP, col.source.cast(_SOURCE), *AMOUNTS[:2])
    counted = rows.filter(col.source != NO_LEDGER_ROW)
    sources = pl.DataFrame({"source": list(SOURCES)}, {"source": _SOURCE})
    every = counted.select(_GROUP).unique().join(sources, how="cross")
    totals = counted.with_columns(source=pl.lit(TOTAL, _SOURCE))
    rows = pl.concat([rows, every, totals], how="diagonal")
    rows = pl.concat([rows, rows.with_columns(group=pl.lit(TOTAL))])
    return (
        rows.group_by(*_GROUP, "source")
        .sum()
        .sort("currency", col.group == TOTAL, "group", "source")
        .with_columns(actual=pl.when(col.source != NO_LEDGER_ROW).then("actual"))
        .with_columns(col.source.cast(pl.String), profit=col.actual - col.reserve_change)
    )


def in_accounts(profit: pl.DataFrame, booking: Booking) -> pl.DataFrame:
    """The same rows in the currency of the accounts, at the closing rates, if there are any."""
    if not booking.currency:
        return profit
    rows = profit.filter(col.group != TOTAL, col.source != TOTAL).with_columns(
        col.actual.fill_null(0)
    )
    rates = [booking.rates[currency].closing for currency in rows["currency"]]
    amounts = (
        pl.Series(name, list(map(converted, rows[name], rates)), TOTAL_MONEY)
        for name in AMOUNTS[:2]
    )
    return added_up(rows.with_columns(*amounts, currency=pl.lit(booking.currency)))


def with_source_labels(rows: pl.DataFrame) -> pl.DataFrame:
    return rows.with_columns(col.source.replace({n: tr(words) for n, words in _LABELS.items()}))


def groups_without_a_row(profit: pl.DataFrame) -> Iterator[str]:
    rows = profit.filter(col.group != TOTAL, source=NO_LEDGER_ROW)
    for (currency,), own in rows.group_by("currency", maintain_order=True):
        yield warning("no_ledger_row", currency=currency, groups=", ".join(own["group"]))
