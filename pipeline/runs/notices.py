"""Policies that are valued, but perhaps not as the user expects. Each kind gives one warning."""

import datetime as dt

import polars as pl
from polars import col

from pipeline.core.basis import Basis
from pipeline.core.contracts import covered
from pipeline.core.look_up import PlanKeys

Notices = dict[str, tuple[int, str]]  # how many policies each concerns, and the first


def notices(contracts: pl.DataFrame, basis: Basis, date: dt.date) -> Notices:
    conditions = {
        "outlived_the_table": (col.whole_life & covered(col.status) & (col.t >= col.n)),
        "in_force_past_its_term": (~col.whole_life & covered(col.status) & (col.t > col.n)),
        "issued_in_the_future": col.t < -1,
        "matured_early": ((col.status == "matured") & (col.t < col.n - 1)),
        "rating_below_1": (col.rating < 1),
        "whole_life_term_ignored": (col.whole_life & col.term.is_between(1, col.n - 1)),
        "second_life_ignored": ~col.two_lives & col.x_2.is_not_null(),
        "status_dated_later": (col.status_to_come),
        "exit_date_without_status": ~col.status_stated & (col.status_date <= date),
    }
    if "ceded_share" in basis.columns.inputs:
        not_reinsured = PlanKeys(basis).key(lambda c: c.keys.reinsurance is None)
        conditions["ceded_share_ignored"] = not_reinsured & (col.ceded_share > 0)
        from_file = PlanKeys(basis).key(lambda c: c.keys.reinsurance == "from_file")
        conditions["ceded_share_empty"] = (
            from_file & covered(col.status) & col.ceded_share.is_null()
        )
    if basis.projected:
        conditions |= _of_projected_policies(PlanKeys(basis))
    met = contracts.lazy().select(**conditions).collect()
    return {
        column.name: (int(column.sum()), contracts["policy_id"][column.arg_true()[0]])
        for column in met
        if column.any()
    }


def _of_projected_policies(keys: PlanKeys) -> dict[str, pl.Expr]:
    from_a_file = keys.key(lambda c: c.surrender_table is not None)
    return {
        "long_unearned_premium": (
            col.unearned & (col.status == "in_force") & (col.instalments == 1) & (col.N > 12)
        ),
        "surrender_table_ends_early": (
            from_a_file & covered(col.status) & (col.surrender_years < col.n - 1)
        ),
        "deferral_ignored": ~col.annuity & (col.deferral > 0),
    }
