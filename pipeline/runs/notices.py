"""Counts the policies that are valued, but perhaps not as the user expects."""

import datetime as dt
from decimal import Decimal

import polars as pl
from polars import col

from pipeline.core.basis import Basis, can_have_a_spouse, has_bonus
from pipeline.core.contracts import covered
from pipeline.core.look_up import PlanKeys
from pipeline.core.money import in_cents
from pipeline.messages import warning

# For each code, how many policies it concerns, the first of them, and any total in cents.
NOTICES = pl.Schema({"code": pl.String, "count": pl.Int64, "first": pl.String, "cents": pl.Int128})

_VALUED_BY = {
    "fund_value": lambda cohort: cohort.keys.fund is not None,
    "accrued_bonus": has_bonus,
    "reversion": can_have_a_spouse,
    "supplied_reserve": lambda cohort: cohort.keys.reserve_kind is not None,
}


def notices(
    contracts: pl.DataFrame, of_results: pl.DataFrame, basis: Basis, date: dt.date
) -> pl.DataFrame:
    """The NOTICES of a batch. `of_results` has those that the kinds of method found."""
    keys = PlanKeys(basis)
    conditions = _conditions(keys, date)
    amounts = {f"{name}_not_valued": name for name in _VALUED_BY if name in basis.columns.inputs}
    for code, name in amounts.items():
        conditions[code] = ~keys.key(_VALUED_BY[name]) & (col(name) != 0)
    rows = []
    for met in (*contracts.lazy().select(**conditions).collect(), *of_results):
        if met.any():
            first, cents = contracts["policy_id"][met.arg_true()[0]], None
            if name := amounts.get(met.name, ""):
                own = contracts[[name]].filter(met)
                cents = own.select(in_cents(col(name)).cast(pl.Int128, strict=False).sum()).item()
            rows.append((met.name, met.sum(), first, cents))
    return pl.DataFrame(rows, NOTICES, orient="row")


def added_up(notices: pl.DataFrame) -> pl.DataFrame:
    cents = pl.when(col.cents.count() > 0).then(col.cents.sum())
    return notices.group_by("code").agg(col("count").sum(), col("first").first(), cents)


def in_words(notices: pl.DataFrame) -> list[str]:
    warnings = []
    for code, count, first, cents in added_up(notices).rows():
        total = {} if cents is None else {"total": Decimal(cents).scaleb(-2)}
        warnings.append(warning(code, count=count, first=first, **total))
    return sorted(warnings)


def _conditions(keys: PlanKeys, date: dt.date) -> dict[str, pl.Expr]:
    basis = keys.basis
    is_wanted = col.two_lives
    if "reversion" in basis.columns.inputs:
        is_wanted |= col.has_spouse | (keys.key(can_have_a_spouse) & (col.reversion == 0))
    of_contracts = {
        "outlived_the_table": col.whole_life & covered(col.status) & (col.t >= col.n),
        "in_force_past_its_term": ~col.whole_life & covered(col.status) & (col.t > col.n),
        "issued_in_the_future": col.t < -1,
        "matured_early": (col.status == "matured") & (col.t < col.n - 1),
        "rating_below_1": col.rating < 1,
        "whole_life_term_ignored": col.whole_life & col.term.is_between(1, col.n - 1),
        "second_life_ignored": ~is_wanted.fill_null(False) & col.x_2.is_not_null(),
        "status_dated_later": col.status_to_come,
        "exit_date_without_status": ~col.status_stated & (col.status_date <= date),
    }
    conditions = {code: ~col.supplied & applies for code, applies in of_contracts.items()}
    if "ceded_share" in basis.columns.inputs:
        not_reinsured = keys.key(lambda c: c.keys.reinsurance is None)
        conditions["ceded_share_ignored"] = not_reinsured & (col.ceded_share > 0)
        from_file = keys.key(lambda c: c.keys.reinsurance == "from_file")
        has_a_reserve = covered(col.status) | col.supplied
        conditions["ceded_share_empty"] = from_file & has_a_reserve & col.ceded_share.is_null()
    for kind in basis.kinds:
        for code, applies in kind.notices.items():
            conditions[code] = conditions.get(code, False) | (applies & (col.kind == kind.name))
    return conditions
