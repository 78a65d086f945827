"""The statement: the reserves by business line and by kind, with the top-ups of group floors."""

import polars as pl
from polars import col

from pipeline.core.basis import Basis
from pipeline.core.floors import top_up
from pipeline.core.kinds import KINDS
from pipeline.core.money import as_decimal, converted
from schemas.basis import Exchange
from schemas.vocabulary import RESERVES, TOTAL, TOTAL_MONEY

GROUP_RESERVE = "reserve of the policies with a group floor"
_RESERVE = pl.Enum([*RESERVES, "top_up"])
_KEYS = ("business_line", "currency", "reserve", "payment")
_AMOUNTS = ("sum_assured", "reserve_booked", "reserve_ceded")


def line_keys(basis: Basis) -> list[str]:
    return ["currency", "reserve", *basis.columns.words]


def line_sums(groups: pl.DataFrame, basis: Basis) -> pl.DataFrame:
    reserves = {method: kind.reserve for kind in KINDS for method in kind.methods}
    ours = {GROUP_RESERVE, "sum_assured", *basis.columns.totalled} & set(groups.columns)
    amounts = [name for name in (*_AMOUNTS, "reserve_minimum", GROUP_RESERVE) if name in ours]
    of_plans = {c.plan: c.keys.reserve_kind for c in basis.cohorts if c.keys.reserve_kind}
    reserve = col.method.replace_strict(reserves, return_dtype=pl.String)
    if of_plans:
        reserve = reserve.fill_null(col.plan.cast(pl.String).replace(of_plans))
    rows = groups.with_columns(reserve=reserve.cast(_RESERVE))
    if "reserve_fund" in basis.columns.further:
        # A policy is counted once, with the part that lies outside its fund.
        funds = rows.filter(col.reserve_fund != 0).select(
            *line_keys(basis), reserve_booked=col.reserve_fund
        )
        funds = funds.with_columns(reserve=pl.lit("fund", _RESERVE))
        rest = rows.with_columns(col.reserve_booked - col.reserve_fund)
        rows = pl.concat([rest, funds], how="diagonal")
    return rows.group_by(line_keys(basis)).agg(col("policies", *amounts).sum())


def top_ups(lines: pl.DataFrame) -> pl.DataFrame:
    """`currency`, `business_line` and `reserve_booked` in cents, where there is a top-up."""
    return (
        lines.group_by(col("currency", "business_line").cast(pl.String))
        .agg(reserve_booked=top_up(col.reserve_minimum.sum(), col(GROUP_RESERVE).sum()))
        .filter(col.reserve_booked > 0)
        .sort("currency", "business_line")
    )


def statement(lines: pl.DataFrame, basis: Basis) -> pl.DataFrame:
    parts = [lines.with_columns(col("currency", "business_line").cast(pl.String))]
    if "reserve_minimum" in lines.columns:
        parts.append(top_ups(lines).with_columns(reserve=pl.lit("top_up", _RESERVE)))
    parts.append(pl.DataFrame(schema={"reserve_ceded": pl.Int128}))
    rows = (
        pl.concat(parts, how="diagonal")
        .with_columns(col("policies", *_AMOUNTS).fill_null(0))
        .filter((col.policies > 0) | (col.reserve_booked != 0))
        .sort(col.business_line, col.currency, col.reserve, col.payment.cast(pl.String))
        .select(col(_KEYS).cast(pl.String), "policies", as_decimal(col(_AMOUNTS), TOTAL_MONEY))
    )
    exchange = basis.exchange
    if not exchange and rows["currency"].n_unique() <= 1:
        exchange = Exchange(currency=next(iter(rows["currency"]), basis.cohorts[0].keys.currency))
    rows = rows.with_columns(
        _converted(rows, f"reserve_{name}", exchange).alias(f"{name}_converted")
        for name in ("booked", "ceded")
    )
    sums = [col("booked_converted", "ceded_converted").sum()] if exchange else []
    total = rows.select(*sums, business_line=pl.lit(TOTAL))
    if exchange:
        total = total.with_columns(currency=pl.lit(exchange.currency))
    return pl.concat([rows, total], how="diagonal")


def by_kind_of_reserve(statement: pl.DataFrame) -> pl.DataFrame:
    """A statement's subtotals, with their total. Where it converts, they are converted."""
    return _subtotals(statement, col.reserve.cast(_RESERVE), "total")


def by_business_line(statement: pl.DataFrame) -> pl.DataFrame:
    """The same for each business line, with its top-up."""
    return _subtotals(statement, col.business_line, TOTAL)


def _subtotals(statement: pl.DataFrame, order: pl.Expr, total: str) -> pl.DataFrame:
    rows, accounts, key = statement.head(-1), statement["currency"][-1], order.meta.output_name()
    if accounts:
        rows = rows.with_columns(
            currency=pl.lit(accounts),
            reserve_booked="booked_converted",
            reserve_ceded="ceded_converted",
        )
    sums = col.policies.cast(pl.Int64).sum(), col(_AMOUNTS[1:]).cast(TOTAL_MONEY).sum()
    parts = rows.group_by("currency", key).agg(sums).sort(order)
    totals = rows.group_by("currency").agg(sums).with_columns(pl.lit(total).alias(key))
    every = pl.concat([parts, totals], how="diagonal").sort("currency", maintain_order=True)
    return every.select(key, pl.exclude(key))


def _converted(rows: pl.DataFrame, name: str, exchange: Exchange | None) -> pl.Series:
    """Convert to the accounts' currency. Without rates, the amounts are left empty."""
    rates = [exchange.rate(currency) if exchange else None for currency in rows["currency"]]
    amounts = zip(rows[name], rates, strict=True)
    return pl.Series(
        [converted(a, rate) if rate else None for a, rate in amounts], dtype=TOTAL_MONEY
    )
