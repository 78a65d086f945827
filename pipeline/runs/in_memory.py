"""Values a frame, with nothing written."""

from collections.abc import Sequence
from dataclasses import dataclass

import polars as pl

from pipeline.arguments import DateLike, Frame, PathLike, as_date, checked
from pipeline.assumptions.basis import as_basis
from pipeline.core.basis import Basis
from pipeline.errors import CadanganError
from pipeline.files.columnar import open_frame
from pipeline.files.frames import as_polars
from pipeline.policies.portfolio import Portfolio
from pipeline.runs.batch import BatchValuer, published
from pipeline.runs.tally import Tally
from schemas.columns import REJECTED_COLUMNS


@dataclass(frozen=True)
class Valuation:
    """The contents of a run's files. The last two are None unless the basis calls for them."""

    reserves: pl.DataFrame
    rejected: pl.DataFrame
    summary: pl.DataFrame
    warnings: list[str]
    statement: pl.DataFrame | None = None
    cash_flows: pl.DataFrame | None = None

    @property
    def complete(self) -> bool:
        """False if any row was rejected, and so is missing from the totals."""
        return self.rejected.is_empty()


@checked
def value_frame(
    policies: Frame,
    basis: Basis | PathLike,
    date: DateLike = None,
    *,
    by: Sequence[str] = (),
) -> Valuation:
    """Value a frame that has the columns of a policy file."""
    basis, date = as_basis(basis), as_date(date)
    # Collected once, because a lazy frame need not give its rows in the same order twice.
    if (rows := as_polars(policies)) is None:
        raise CadanganError("The policies must be a polars, pandas or Arrow frame.")
    portfolio = Portfolio([open_frame(rows.lazy(), "the frame")], basis, date)
    tally = Tally(portfolio, BatchValuer(basis, date), by)
    reserves, rejected = zip(*((v.reserves, v.rejected) for v in tally.batches()), strict=True)
    tally.rows()  # fails if a row was lost
    return Valuation(
        published(pl.concat(reserves).lazy(), basis).collect(),
        pl.concat(rejected).select(REJECTED_COLUMNS),
        tally.summary(),
        tally.warnings(),
        tally.totals.statement(),
        tally.cash_flows.result(),
    )
