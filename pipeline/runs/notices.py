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
        "Whole life policies that have outlived their table are treated as matured": (
            col.whole_life & covered(col.status) & (col.t >= col.n)
        ),
        "Policies in force whose term ended over a year ago are treated as matured": (
            ~col.whole_life & covered(col.status) & (col.t > col.n)
        ),
        "Policies issued over a year after the valuation date have no reserve yet": col.t < -1,
        "Policies marked matured over a year before their term ends have no reserve": (
            (col.status == "matured") & (col.t < col.n - 1)
        ),
        "Ratings below 1 lower the mortality (an extra 50% is written 150%)": (col.rating < 1),
        "Whole life runs to the table's end, so a shorter term is ignored": (
            col.whole_life & col.term.is_between(1, col.n - 1)
        ),
        "A second life on a single-life plan is ignored": ~col.two_lives & col.x_2.is_not_null(),
        "Policies whose status is dated after the valuation date are valued as in force": (
            col.status_to_come
        ),
        "Policies with a past date of exit (status_date) but no status are valued as in force; "
        "give each its status": ~col.status_stated & (col.status_date <= date),
    }
    if "ceded_share" in basis.columns.inputs:
        not_reinsured = PlanKeys(basis).key(lambda c: c.keys.reinsurance is None)
        conditions["A ceded_share on a plan without the key reinsurance is ignored"] = (
            not_reinsured & (col.ceded_share > 0)
        )
        from_file = PlanKeys(basis).key(lambda c: c.keys.reinsurance == "from_file")
        conditions['Nothing is ceded where reinsurance is "from_file" and ceded_share is empty'] = (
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
        "Unearned premium is meant for short cover, but one premium pays for over 12 months": (
            col.unearned & (col.status == "in_force") & (col.instalments == 1) & (col.N > 12)
        ),
        "A surrender table ends before the policy's last anniversary, so its last value goes on": (
            from_a_file & covered(col.status) & (col.surrender_years < col.n - 1)
        ),
        "A deferral on a plan that is no annuity is ignored": ~col.annuity & (col.deferral > 0),
    }


def notice_warning(notice: str, count: int, first: str) -> str:
    return f"{notice}: {count:,}, the first being {first}."
