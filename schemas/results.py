"""What a valued policy must look like before it may reach a total. Amounts are in cents."""

from functools import cache

import pandera.polars as pa
import polars as pl

from schemas.columns import TOTALLED
from schemas.rules import rule

_LIMIT = 10**18  # of DECIMAL(18,2), in cents
_REASON = (
    "cannot be computed: an amount grows too large, or next to nobody in the table lives this "
    "long; check the row's amounts and the basis"
)


def _amount(name: str) -> pa.Column:
    fits = pl.col(name).abs() < _LIMIT
    sound = pl.col(name).is_not_null() & fits if name in TOTALLED else fits
    return pa.Column(pl.Int64, [rule(sound, _REASON)], nullable=True)


@cache
def result_rules(amounts: tuple[str, ...]) -> pa.DataFrameSchema:
    return pa.DataFrameSchema({name: _amount(name) for name in amounts}, name="results")
