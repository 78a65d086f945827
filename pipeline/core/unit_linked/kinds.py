"""The two kinds of method for unit-linked policies, and the columns that they add to a contract."""

from dataclasses import replace

import polars as pl
from polars import col

from pipeline.core.basis import Basis
from pipeline.core.look_up import PlanKeys, years_in
from pipeline.core.method import DiscountedMethod, Method, SecondRoute
from pipeline.core.money import in_cents
from pipeline.core.projection.kinds import GROSS_PREMIUM, UNEARNED_PREMIUM
from pipeline.language import N_
from schemas import projected_policies as rules

_IS_COVERED = col.status.is_in(["in_force", "paid_up"])
_TAKEN_AS_PAID = _IS_COVERED & ~col.running & (col.after_exit == "paid") & (col.fund_value > 0)


def _with_fund(contracts: pl.LazyFrame, keys: PlanKeys) -> pl.LazyFrame:
    """Add F in cents, and whether the policy is `running` on the date of its data."""
    is_held = col.running | (col.after_exit == "owed")
    return contracts.with_columns(
        running=_IS_COVERED & col.data_month.is_between(0, col.N - 1),
        after_exit=keys.key(lambda c: c.keys.fund and c.keys.fund.after_exit, pl.String()),
        charge_years=years_in(keys.basis.flat_charge_rates, col.sex, col.x),
    ).with_columns(F=pl.when(is_held).then(in_cents(col.fund_value)).fill_null(0.0))


def _unit_linked(basis: Basis) -> DiscountedMethod:
    from pipeline.core.unit_linked.non_unit import NonUnitReserve  # which loads numba

    return NonUnitReserve(basis)


def _unearned_charge(basis: Basis) -> Method:
    from pipeline.core.unit_linked.unearned_charge import UnearnedCharge  # needs the registry

    return UnearnedCharge(basis)


UNIT_LINKED = replace(
    GROSS_PREMIUM,
    name="unit_linked",
    product="unit_linked",
    method=_unit_linked,
    inputs=(*GROSS_PREMIUM.inputs, "fund_value"),
    with_terms=[*GROSS_PREMIUM.with_terms, _with_fund],
    refusals=[*rules.PROJECTED, *rules.FUND],
    notices={**GROSS_PREMIUM.notices, "fund_taken_as_paid": _TAKEN_AS_PAID},
    amounts=(*GROSS_PREMIUM.amounts, "pv_charges", "reserve_fund"),
    result_notices=("fund_runs_out", "booked_below_fund"),
    lines=("new_business", "fund_change", "non_unit_change", "discount_change"),
    uses_status_date=False,
    second_route=SecondRoute(
        N_("Every non-unit reserve is also reached forward, by its cash flows"),
        N_("the non-unit reserve and its forward route"),
    ),
    # The fund's own path has a step for every month, and nothing fades it.
    arithmetic_steps=GROSS_PREMIUM.arithmetic_steps + col.N,
)

UNEARNED_CHARGE = replace(
    UNIT_LINKED,
    name="unearned_charge",
    methods=UNEARNED_PREMIUM.methods,
    method=_unearned_charge,
    refusals=rules.UNEARNED_CHARGE,
    amounts=("unexpired_risk", "reserve_fund"),
    result_notices=(),
    reserve=UNEARNED_PREMIUM.reserve,
    lines=("new_business", "fund_change", "non_unit_change"),
    discounted=False,
    second_route=SecondRoute(
        N_("Every unearned charge also follows from its stored amount at risk and the days gone"),
        N_("the unearned charge and its second route"),
    ),
    arithmetic_steps=pl.lit(0),
)
