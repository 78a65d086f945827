"""The formula methods as a kind of method."""

from polars import col

from pipeline.core.basis import Basis
from pipeline.core.method import Kind, Method, SecondRoute
from pipeline.language import N_
from schemas import vocabulary


def _method(basis: Basis) -> Method:
    from pipeline.core.formula.method import FormulaMethod  # which itself needs the registry

    return FormulaMethod(basis)


FORMULA = Kind(
    name="formula",
    methods=vocabulary.FORMULA,
    method=_method,
    whole_years=True,
    premium_months=12 * col.m,
    second_route=SecondRoute(
        N_("Every formula reserve satisfies Fackler's identity"),
        N_("the two sides of Fackler's identity"),
        N_("Every policy's stored amounts satisfy Fackler's identity"),
    ),
    arithmetic_steps=col.n,
)
