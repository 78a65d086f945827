"""Sets each policy of ours beside theirs, and adds up what differs. Amounts are in cents."""

import polars as pl
from polars import col

from pipeline.comparing.sides import Side
from pipeline.core.money import as_decimal, total
from schemas.vocabulary import TOTAL_MONEY

DIFFERENCES = (
    "amounts_differ",
    "currencies_differ",
    "no_amount_in_theirs",
    "only_in_ours",
    "only_in_theirs",
    "rejected_by_our_run",
    "rejected_by_their_run",
    "top_ups_differ",
)
FINDING = pl.Enum([*DIFFERENCES, "within_tolerance", "ended_with_no_reserve", "top_ups"])
UNKNOWN_CURRENCY = "?"

differs = col.finding.is_in(DIFFERENCES)
_difference = col.ours.fill_null(0) - col.theirs.fill_null(0)

SIDES = ("ours", "theirs", "difference")
GROUPS = ("plan", "issue_year", "state")

_WORDS = pl.selectors.categorical() | pl.selectors.enum()


def matched(ours: Side, theirs: Side, tolerance: int) -> pl.DataFrame:
    """A row for each policy, starting with ours in the run's order.

    Amounts in different currencies are never subtracted: such a policy has a row for each side.
    """
    mine, other = ours.policies.rename({"amount": "ours"}), theirs.policies
    positions = _positions(mine, other)
    beside = other.drop("policy_id").rename(lambda name: f"their_{name}")
    pairs = mine.hstack(
        beside.select(col("their_amount", "their_currency").gather(positions))
    ).with_columns(finding=_of_ours(pl.lit(positions).is_null(), theirs, tolerance))
    apart = col.finding == "currencies_differ"
    paired = pl.repeat(False, other.height, eager=True).scatter(positions.drop_nulls(), True)
    currencies = mine["currency"].unique()
    usual = currencies[0] if len(currencies) == 1 else UNKNOWN_CURRENCY
    parts = [
        pairs.with_columns(theirs=pl.when(~apart).then(col.their_amount)),
        pairs.filter(apart).with_columns(
            ours=pl.lit(None, pl.Int64), theirs=col.their_amount, currency=col.their_currency
        ),
        other.filter(~paired).with_columns(
            col.currency.fill_null(usual),
            ours=pl.lit(None, pl.Int64),
            theirs=col.amount,
            finding=_of_theirs(ours),
        ),
    ]
    columns = ("policy_id", "currency", "plan", "issue_year", "state", "finding", "ours", "theirs")
    return pl.concat(part.select(columns) for part in parts).with_columns(difference=_difference)


def _positions(mine: pl.DataFrame, other: pl.DataFrame) -> pl.Series:
    """For each policy of ours, its row among theirs."""
    rows = other.lazy().select("policy_id").with_row_index("place")
    pairs = mine.lazy().select("policy_id").join(rows, "policy_id", "left", maintain_order="left")
    return pairs.select("place").collect().to_series()


def _of_ours(absent: pl.Expr, theirs: Side, tolerance: int) -> pl.Expr:
    return _first_of(
        rejected_by_their_run=absent & _rejected_by(theirs),
        ended_with_no_reserve=absent & col.ended,
        only_in_ours=absent,
        no_amount_in_theirs=col.their_amount.is_null() & (col.ours != 0),
        currencies_differ=col.their_currency != col.currency,
        amounts_differ=(col.ours - col.their_amount).abs() > tolerance,
        within_tolerance=pl.lit(True),
    )


def _of_theirs(ours: Side) -> pl.Expr:
    return _first_of(
        rejected_by_our_run=_rejected_by(ours),
        ended_with_no_reserve=col.ended,
        only_in_theirs=pl.lit(True),
    )


def _rejected_by(side: Side) -> pl.Expr:
    return col.policy_id.is_in(side.rejected.implode())


def _first_of(**findings: pl.Expr) -> pl.Expr:
    return pl.coalesce(pl.when(holds).then(pl.lit(n, FINDING)) for n, holds in findings.items())


def matched_top_ups(ours: Side, theirs: Side, tolerance: int) -> pl.DataFrame:
    """A list of policies cannot hold a top-up, so only those of two runs can differ."""
    comparable = (
        theirs.source.fingerprint is not None and theirs.source.column == ours.source.column
    )
    mine = ours.top_ups.rename({"amount": "ours"})
    other = theirs.top_ups.rename({"amount": "theirs"})
    return (
        mine.join(other, ["currency", "plan"], "full", coalesce=True)
        .with_columns(difference=_difference)
        .with_columns(
            finding=_first_of(
                top_ups_differ=(col.difference.abs() > tolerance) & comparable, top_ups=pl.lit(True)
            )
        )
        .sort("currency", "plan")
    )


def findings(policies: pl.DataFrame, top_ups: pl.DataFrame) -> pl.DataFrame:
    keys = ("currency", "finding")
    counted = policies.group_by(keys).agg(pl.len().alias("policies"), total(col(SIDES)))
    parts = [
        counted.with_columns(col.currency.cast(pl.String)),
        top_ups.group_by(keys).agg(total(col(SIDES))),
    ]
    return readable(pl.concat(parts, how="diagonal").sort(keys))


def totals(findings: pl.DataFrame) -> pl.DataFrame:
    return findings.group_by("currency", maintain_order=True).agg(col("policies", *SIDES).sum())


def by_group(policies: pl.DataFrame, group: str) -> pl.DataFrame:
    """`gross_difference` ignores the signs, so that differences that cancel still show."""
    sums = (
        policies.lazy()
        .group_by("currency", group)
        .agg(
            total(col(SIDES)),
            policies=pl.len(),
            differing=differs.sum(),
            gross_difference=total(col.difference.abs()),
        )
    )
    return readable(
        sums.collect(engine="streaming")
        .with_columns(_WORDS.cast(pl.String))
        .sort(
            "currency",
            "gross_difference",
            "differing",
            group,
            descending=[False, True, True, False],
        )
        .select("currency", group, "policies", "differing", *SIDES, "gross_difference")
    )


def differences(policies: pl.DataFrame, top_ups: pl.DataFrame) -> pl.DataFrame:
    """List the differences, the largest of each currency first."""
    columns = ("policy_id", "currency", "plan", *SIDES, "finding")
    listed = policies.filter(differs).select(columns)
    listed = listed.sort("currency", -col.difference.abs(), maintain_order=True)
    return pl.concat([readable(listed), readable(top_ups.filter(differs))], how="diagonal")


def readable(rows: pl.DataFrame) -> pl.DataFrame:
    money = [name for name in (*SIDES, "gross_difference") if name in rows.columns]
    return rows.with_columns(as_decimal(col(money), TOTAL_MONEY), _WORDS.cast(pl.String))
