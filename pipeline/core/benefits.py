"""What a contract pays, per unit of sum assured."""

import polars as pl
from polars import col

from pipeline.core.basis import Terms, has_certain_benefits, has_survival_benefits
from pipeline.core.commutation import D, per_survivor


def with_benefits(contracts: pl.LazyFrame, terms: Terms) -> pl.LazyFrame:
    """Add the sums paid on death and at maturity: 1 or 0."""
    return contracts.with_columns(
        death=terms.key(lambda c: float(c.keys.product != "pure_endowment")),
        maturity=terms.key(lambda c: float(c.keys.product != "term")),
    )


def B(t: str, terms: Terms) -> pl.Expr:
    """What is still to be paid after anniversary t, valued then. t is before the term's end."""
    contingent = col.death * (col(f"M_{t}") - col.M_n) + col.maturity * D("n")
    if terms.any(has_survival_benefits):
        contingent += col(f"S_{t}")  # Σ share·D[year] over the years after t
    value = per_survivor(contingent, t)
    return value + K(t, terms) if terms.any(has_certain_benefits) else value


def K(t: str, terms: Terms) -> pl.Expr:
    """The value of the certain benefits after anniversary t."""
    return terms.by_year(lambda c: c.K, pl.lit(int(t)) if t.isdigit() else col(t))
