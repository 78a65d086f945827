"""The two projected kinds of method. Numba is slow to load, so it waits until one is used."""

from dataclasses import replace

from polars import col

from pipeline.core.basis import Basis
from pipeline.core.method import DiscountedMethod, Kind, Method, SecondRoute
from pipeline.core.projection.terms import with_projected_terms
from pipeline.language import N_
from schemas import projected_policies as rules
from schemas.columns import GROSS_PREMIUM_AMOUNTS

_MONTHS_LEFT = 12 * (col.n - col.t).clip(1)
_NOTICES = {
    "surrender_table_ends_early": col.surrender_from_file
    & col.status.is_in(["in_force", "paid_up"])
    & (col.surrender_years < col.n - 1),
    "deferral_ignored": ~col.annuity & (col.deferral > 0),
}


def _gross_premium(basis: Basis) -> DiscountedMethod:
    from pipeline.core.projection.method import GrossPremium

    return GrossPremium(basis)


def _unearned_premium(basis: Basis) -> Method:
    from pipeline.core.projection.method import UnearnedPremium

    return UnearnedPremium(basis)


GROSS_PREMIUM = Kind(
    name="gross_premium",
    methods=["gross_premium"],
    method=_gross_premium,
    defaults={"death_benefit": "end_of_month"},
    inputs=("term_months", "end_date", "premium", "annual_premium"),
    with_terms=[with_projected_terms],
    premium_months=col.M,
    refusals=[*rules.PROJECTED, *rules.GROSS_PREMIUM],
    notices={
        **_NOTICES,
        "no_spouse": col.lacks_spouse & col.status.is_in(["in_force", "paid_up", "died"]),
        "spouse_aged_0": col.has_spouse & (col.x_2 == 0),
    },
    amounts=GROSS_PREMIUM_AMOUNTS,
    lines=("new_business", "expected_lapses", "discount_change"),
    discounted=True,
    uses_status_date=True,
    has_own_floors=True,
    second_route=SecondRoute(
        N_("Every projected reserve is also reached forward, by its cash flows or from its issue"),
        N_("the reserve and its forward route"),
    ),
    # A month has three rates, but discount and exits fade those of the later months.
    arithmetic_steps=_MONTHS_LEFT + 2 * _MONTHS_LEFT.clip(upper_bound=120),
)

_LONG_PREMIUM = (col.status == "in_force") & (col.instalments == 1) & (col.N > 12)

UNEARNED_PREMIUM = replace(
    GROSS_PREMIUM,
    name="unearned_premium",
    methods=["unearned_premium"],
    method=_unearned_premium,
    takes_short_terms="unearned_up_to_months",
    end_date=col.end_date,
    refusals=[*rules.PROJECTED, *rules.UNEARNED_PREMIUM],
    notices=_NOTICES | {"long_unearned_premium": _LONG_PREMIUM},
    amounts=("unexpired_risk",),
    reserve="unearned_premium",
    lines=("premium_earned",),
    discounted=False,
)
