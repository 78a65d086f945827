"""Premiums and reserve methods. A method is an allowance E, repaid over h years."""

from math import inf

import polars as pl
from polars import col

from pipeline.core.basis import Terms, has_later_upkeep
from pipeline.core.benefits import B
from pipeline.core.commutation import Columns, a, a_due
from schemas.terms import METHOD


def is_modified(terms: Terms) -> bool:
    return terms.any(lambda c: c.keys.method != "net_level")


def with_premiums(contracts: pl.LazyFrame, columns: Columns) -> pl.LazyFrame:
    """Add P, the loading g, the sufficient premium and the rule that applies, with its E and h."""
    terms = columns.terms
    contracts = columns.look_up(contracts, **{"0": pl.lit(0)}, m=col.m, n=col.n)
    contracts = contracts.with_columns(B_0=B("0", terms), a_0m=a("0", "m"))
    contracts = contracts.with_columns(P=col.B_0 / col.a_0m)
    contracts = _with_expenses(contracts, terms)
    if is_modified(terms):
        return _with_allowance(contracts, columns)
    return contracts.with_columns(
        method=pl.lit("net_level", METHOD), E=0.0, h=col.m, alpha=col.P, beta=col.P, level=col.P
    )


def _with_expenses(contracts: pl.LazyFrame, terms: Terms) -> pl.LazyFrame:
    acquisition = terms.key(lambda c: c.expenses.acquisition)
    # Polars rounds a division by a constant differently, and a key may be one in some batches.
    for_collection = terms.key(lambda c: 1 / (1 - c.expenses.collection))
    upkeep = terms.key(lambda c: c.expenses.upkeep)
    g = pl.lit(0.0)
    if terms.any(has_later_upkeep):
        upkeep_paid_up = terms.key(lambda c: c.expenses.upkeep_paid_up)
        g = upkeep_paid_up * (a_due("0", "n") - a_due("0", "m")) / col.a_0m
    sufficient = (col.P + col.g + acquisition / col.a_0m + upkeep) * for_collection
    has_expenses = terms.key(lambda c: c.keys.expenses is not None)
    return contracts.with_columns(g=g, gamma=terms.key(lambda c: c.reserved_upkeep)).with_columns(
        sufficient=pl.when(has_expenses).then(sufficient),
        g_reserved=pl.when(col.gamma > 0).then(col.g).otherwise(0.0),
    )


def _with_allowance(contracts: pl.LazyFrame, columns: Columns) -> pl.LazyFrame:
    terms = columns.terms
    years = {"1": pl.lit(1), "20": pl.min_horizontal(20, col.years)}
    contracts = (
        columns.look_up(contracts, **years)
        .with_columns(
            w_0=a("0", "1"),
            c_1=col.M_0 - col.M_1,
            P_wl=col.M_0 / col.Nc_0,
            P_20=col.M_0 / a("0", "20"),
            Vnet_1=B("1", terms) - col.P * a("1", "m"),
        )
        .with_columns(method=_rule(terms))
        .with_columns(h=_repayment_years(terms))
    )
    return (
        columns.look_up(contracts, h=col.h)
        .with_columns(a_0h=a("0", "h"))
        .with_columns(
            fpt=col.Vnet_1 * col.a_0h / a("1", "h"),
            cap_19=_cap("20"),
            cap_h=_cap("h"),
        )
        .with_columns(E=_allowance(terms), level=col.P + col.g_reserved)
        .with_columns(beta=col.level + col.E / col.a_0h)
        .with_columns(alpha=col.beta - col.E / col.w_0)
    )


def _cap(j_plus_1: str) -> pl.Expr:
    """cap(j): the j-pay life premium at age x + 1, less the first year's claims."""
    return col.w_0 * col.M_1 / (col.Nc_1 - col(f"Nc_{j_plus_1}")) - col.c_1


def _above(premium: pl.Expr, reference: pl.Expr) -> pl.Expr:
    """Above by more than rounding, so that equal premiums never split."""
    return premium > reference * (1 + 1e-9)


def _rule(terms: Terms) -> pl.Expr:
    """The method that applies to each contract, fallbacks included."""
    chosen = terms.key(lambda c: c.keys.method, METHOD)

    def either(condition: pl.Expr, method: str, fallback: pl.Expr) -> pl.Expr:
        return pl.when(condition).then(pl.lit(method, METHOD)).otherwise(fallback)

    fpt = pl.lit("full_preliminary_term", METHOD)
    above_P20 = _above(col.P, col.P_20)
    illinois = either(above_P20, "illinois", fpt)
    conditional = {
        "illinois": illinois,
        "canadian": either(_above(col.P, col.P_wl), "canadian", fpt),
        "new_jersey": either((col.m > 20) & ~above_P20, "new_jersey", illinois),
    }
    rule = _by_method(chosen, conditional, chosen, _may_apply(terms))
    return either((col.m == 1) & (chosen != "premium_sufficiency"), "net_level", rule)


def _repayment_years(terms: Terms) -> pl.Expr:
    zillmer_period = terms.key(lambda c: c.keys.zillmer_period, pl.Int32())
    years = {
        "zillmer": pl.min_horizontal(col.m, zillmer_period),
        "illinois": pl.min_horizontal(col.m, 20),
        "new_jersey": pl.lit(20),
    }
    return _by_method(col.method, years, col.m, _may_apply(terms))


def _allowance(terms: Terms) -> pl.Expr:
    thesis_cap = terms.key(lambda c: c.keys.illinois_cap == "k_minus_1")
    allowances = {
        "zillmer": terms.key(lambda c: c.keys.zillmer_rate or 0.0),
        "full_preliminary_term": col.fpt,
        "commissioners": pl.min_horizontal(col.fpt, col.cap_19),
        "illinois": pl.when(thesis_cap).then(col.cap_h).otherwise(col.cap_19),
        "canadian": (col.w_0 * col.P_wl - col.c_1) * col.a_0m / (col.a_0m - col.w_0),
        "new_jersey": col.fpt,
        "premium_sufficiency": terms.key(lambda c: c.expenses.acquisition),
    }
    E = _by_method(col.method, allowances, pl.lit(0.0), _may_apply(terms))
    # Only a plan that itself chose full preliminary term may have a negative allowance.
    lowest = terms.key(lambda c: -inf if c.keys.method == "full_preliminary_term" else 0.0)
    return pl.when(col.m == 1).then(0.0).otherwise(E.clip(lowest))


def _may_apply(terms: Terms) -> set[str]:
    methods: set[str] = {cohort.keys.method for cohort in terms.cohorts}
    if "new_jersey" in methods:
        methods.add("illinois")
    if methods & {"illinois", "canadian"}:
        methods.add("full_preliminary_term")
    return methods


def _by_method(
    method: pl.Expr, cases: dict[str, pl.Expr], otherwise: pl.Expr, used: set[str]
) -> pl.Expr:
    """Polars computes every branch of a `when`, so only the methods in use get one."""
    for name, value in cases.items():
        if name in used:
            otherwise = pl.when(method == name).then(value).otherwise(otherwise)
    return otherwise
