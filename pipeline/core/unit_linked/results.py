"""The result columns of a unit-linked policy, on either method."""

import polars as pl
from polars import col

from pipeline.core.basis import Basis
from pipeline.core.money import Rounding
from pipeline.core.results import result_columns


def with_fund(
    method: str,
    basis: Basis,
    contracts: pl.DataFrame,
    values: pl.DataFrame,
    own_amounts: dict[str, pl.Expr],
    rounding: Rounding,
) -> pl.DataFrame:
    """`values` has what lies outside the fund. The past fund is unknown, so each reserve is one."""
    this_year = (col.instalments - col.t * col.c).clip(0, col.c)
    premiums = pl.when(col.running & (col.status == "in_force")).then(100 * col.G * this_year)
    known = contracts.select(fund=col.F, valuation_premium=premiums.fill_null(0.0))
    reserves = dict.fromkeys(
        ("value", "prior_year_end", "beginning", "year_end"), col.fund + col.value
    )
    values = values.hstack(known).with_columns(**reserves, surrender_value=0.0)
    own_amounts = own_amounts | {"reserve_fund": col.fund}
    return result_columns(method, basis, contracts, values, own_amounts, rounding)
