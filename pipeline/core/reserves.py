"""The reserves of policy year t + 1, by the prospective route."""

import polars as pl
from polars import col

from pipeline.core import contracts as contract
from pipeline.core.basis import Terms, has_certain_benefits
from pipeline.core.benefits import B, K, with_benefits
from pipeline.core.commutation import Columns, a, a_due
from pipeline.core.methods import is_modified, with_premiums
from pipeline.core.money import in_cents, rounded
from pipeline.core.time import share_deferred


def policy_year(contracts: pl.LazyFrame, columns: Columns) -> pl.LazyFrame:
    """Add the values of the policy year per unit of sum assured, in the policy's state."""
    terms = columns.terms
    contracts = with_premiums(with_benefits(contracts, terms), columns)
    contracts = (
        contracts.with_columns(state=contract.state())
        # k is t wherever there is something to value, and always a year of the contract.
        .with_columns(k=pl.max_horizontal(pl.min_horizontal(col.t, col.n - 1), 0))
        .with_columns(
            k1=col.k + 1,
            paying=col.state == "in_force",
            covered=contract.covered(col.state),
            after_death=(col.state == "died") & (col.t == col.k),
        )
    )
    due_certain = terms.by_year(lambda c: c.due_certain, col.k1)
    due_if_alive = terms.by_year(lambda c: c.due_if_alive, col.k1)
    maturity = pl.when(col.k1 == col.n).then(col.maturity).otherwise(0.0)
    f = terms.by_year(lambda c: c.f, col.k)
    return (
        columns.look_up(contracts, k=col.k, k1=col.k1)
        .with_columns(
            P_paying=_only(col.paying, col.P),
            pi=_only(col.paying & (col.k < col.m), _valuation_premium(terms)),
            due=_by_state(maturity + due_if_alive + due_certain, due_certain, terms),
            Z=col.death * f + K("k1", terms) + due_certain,  # what a death costs
        )
        .with_columns(
            V_t=_only(~col.paying | (col.k > 0), _V("k", terms)),
            V_t1=_only(col.k1 < col.n, _V("k1", terms)),
        )
        .with_columns(beginning=col.V_t + col.pi, year_end=col.V_t1 + col.due)
        .with_columns(at_risk=_only(col.covered, col.Z - col.year_end))
    )


def _valuation_premium(terms: Terms) -> pl.Expr:
    if not is_modified(terms):
        return col.P
    return pl.when(col.k == 0).then(col.alpha).when(col.k < col.h).then(col.beta).otherwise("level")


def _V(t: str, terms: Terms) -> pl.Expr:
    V = B(t, terms) - col.P_paying * a(t, "m")
    if is_modified(terms):
        V -= _only(col.paying, col.E / col.a_0h) * a(t, "h")
    if terms.any(lambda c: c.reserved_upkeep):
        from_premiums = col.gamma * a_due(t, "m") + col.g_reserved * a(t, "m")
        V += col.gamma * a_due(t, "n") - _only(col.paying, from_premiums)
    return _by_state(V, K(t, terms), terms)


def _by_state(while_covered: pl.Expr, after_death: pl.Expr, terms: Terms) -> pl.Expr:
    otherwise = _only(col.after_death, after_death) if terms.any(has_certain_benefits) else 0.0
    return pl.when(col.covered).then(while_covered).otherwise(otherwise)


def _only(condition: pl.Expr, value: pl.Expr) -> pl.Expr:
    return pl.when(condition).then(value).otherwise(0.0)


def at_valuation_date(contracts: pl.LazyFrame, columns: Columns) -> pl.LazyFrame:
    """Add the reserve to book: `unfloored` per unit, and `booked` in cents not yet rounded."""
    terms = columns.terms
    books_mean = terms.key(lambda c: c.keys.booked == "mean")
    floor = terms.key(lambda c: 0.0 if c.keys.floor == "zero" else float("-inf"))
    cash_value = pl.when(col.covered).then(in_cents(col.cash_value))
    return (
        policy_year(contracts, columns)
        .with_columns(
            mean=(col.beginning + col.year_end) / 2,
            interpolated=(1 - col.s) * col.beginning + col.s * col.year_end,
            deferred=col.pi * share_deferred(),
        )
        .with_columns(
            unfloored=pl.when(books_mean).then(col.mean).otherwise(col.interpolated) - col.deferred
        )
        .with_columns(booked=pl.max_horizontal(_money(col.unfloored), floor, cash_value))
    )


def results(contracts: pl.LazyFrame, columns: Columns) -> pl.LazyFrame:
    """The result columns, with the amounts in whole cents."""
    started = col.t >= 0
    return at_valuation_date(contracts, columns).select(
        "state",
        "method",
        policy_year=pl.when(started).then(col.t + 1),
        year_fraction=pl.when(started).then(col.s),
        net_premium=amount(col.P_paying),
        sufficient_premium=amount(pl.when(col.paying).then(col.sufficient)),
        valuation_premium=amount(col.pi),
        reserve_prior_year_end=amount(col.V_t),
        reserve_beginning_of_year=amount(col.beginning),
        reserve_year_end=amount(col.year_end),
        reserve_mean=amount(col.mean),
        reserve_interpolated=amount(col.interpolated),
        deferred_premium=amount(col.deferred),
        reserve_booked=rounded(col.booked),
        amount_at_risk=amount(col.at_risk),
        cost_of_insurance=amount(col.q_k * col.at_risk),
    )


def _money(per_unit: pl.Expr) -> pl.Expr:
    return per_unit * col.sum_assured_cents


def amount(per_unit: pl.Expr) -> pl.Expr:
    """A value per unit of sum assured, in whole cents."""
    return rounded(_money(per_unit))
