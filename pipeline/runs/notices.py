"""Counts the policies that are valued, but perhaps not as the user expects."""

import datetime as dt
from collections.abc import Callable

import polars as pl
from polars import col

from pipeline.core.basis import Basis, Cohort, can_have_a_spouse, has_bonus
from pipeline.core.contracts import covered
from pipeline.core.look_up import PlanKeys
from pipeline.core.money import from_cents, in_cents, total
from pipeline.messages import warning
from schemas.vocabulary import SUPPLIED

# For each code, how many policies it concerns, the first of them, and any total in cents.
NOTICES = pl.Schema({"code": pl.String, "count": pl.Int64, "first": pl.String, "cents": pl.Int128})

# By the code of its warning, each column that only some plans value, and the test for those plans.
_VALUED_BY: dict[str, tuple[str, Callable[[Cohort], bool]]] = {
    "fund_value_not_valued": ("fund_value", lambda c: c.keys.fund is not None),
    "accrued_bonus_not_valued": ("accrued_bonus", has_bonus),
    "reversion_not_valued": ("reversion", can_have_a_spouse),
    "supplied_reserve_not_valued": ("supplied_reserve", lambda c: c.keys.method == SUPPLIED),
}
# The warnings that give the total of a column.
_TOTALLED = {code: name for code, (name, _) in _VALUED_BY.items()}
_TOTALLED["fund_taken_as_paid"] = "fund_value"


def notices(
    contracts: pl.DataFrame, of_results: pl.DataFrame, basis: Basis, date: dt.date
) -> pl.DataFrame:
    """The NOTICES of a batch. `of_results` has those that the kinds of method found."""
    keys = PlanKeys(basis)
    conditions = _conditions(keys, date)
    for code, (name, is_valued) in _VALUED_BY.items():
        if name in basis.columns.inputs:
            conditions[code] = ~keys.key(is_valued) & (col(name) != 0)
    rows = []
    for met in (*contracts.lazy().select(**conditions).collect(), *of_results):
        if met.any():
            first, cents = contracts["policy_id"][met.arg_true()[0]], None
            if met.name in _TOTALLED:
                amount = in_cents(col(_TOTALLED[met.name]))
                cents = contracts.filter(met).select(total(amount)).item()
            rows.append((met.name, met.sum(), first, cents))
    return pl.DataFrame(rows, NOTICES, orient="row")


def added_up(notices: pl.DataFrame) -> pl.DataFrame:
    cents = pl.when(col.cents.count() > 0).then(col.cents.sum())
    return notices.group_by("code").agg(col("count").sum(), col("first").first(), cents)


def in_words(notices: pl.DataFrame) -> list[str]:
    warnings = []
    for code, count, first, cents in added_up(notices).rows():
        amount = {} if cents is None else {"total": from_cents(cents)}
        warnings.append(warning(code, count=count, first=first, **amount))
    return sorted(warnings)


def _conditions(keys: PlanKeys, date: dt.date) -> dict[str, pl.Expr]:
    basis = keys.basis
    expects_a_second_life = col.two_lives
    if "reversion" in basis.columns.inputs:
        has_no_share = keys.key(can_have_a_spouse) & (col.reversion == 0)
        expects_a_second_life |= col.has_spouse | has_no_share
    of_contracts = {
        "outlived_the_table": col.whole_life & covered(col.status) & (col.t >= col.n),
        "in_force_past_its_term": ~col.whole_life & covered(col.status) & (col.t > col.n),
        "issued_in_the_future": col.t < -1,
        "matured_early": (col.status == "matured") & (col.t < col.n - 1),
        "rating_below_1": col.rating < 1,
        "whole_life_term_ignored": col.whole_life & col.term.is_between(1, col.n - 1),
        "second_life_ignored": ~expects_a_second_life.fill_null(False) & col.x_2.is_not_null(),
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
