"""The discount factors of a basis, prepared once for all the policies that share them."""

import numpy as np
import polars as pl
from polars import col

from pipeline.core.basis import Basis
from pipeline.core.projection import records
from pipeline.core.projection.loops import fill_factors
from pipeline.core.projection.records import FACTORS, MONTHS, Discount, Floats

_KINDS = {
    "payment": records.BY_PAYMENT,
    "remaining_term": records.BY_REMAINING_TERM,
    "term": records.BY_TERM,
}
_STEPS = 1024  # σ is days over the days of a month, so this many steps tell any two apart


class Discounting:
    def __init__(self, basis: Basis) -> None:
        self.records = records.new(Discount, len(basis.cohorts))
        for discount, cohort in zip(self.records, basis.cohorts, strict=True):
            margin = discount["margin"] = np.array([0, cohort.keys.margins.interest])
            discount["monthly"] = (1 + np.add.outer(margin, cohort.i)) ** (-1 / 12)
            if points := len(cohort.curve):
                discount["kind"], discount["points"] = _KINDS[cohort.keys.curve_by], points
                discount["tenors"][:points], discount["rates"][:points] = np.transpose(cohort.curve)
        first: dict[bytes, int] = {}
        shared = [first.setdefault(own.tobytes(), n) for n, own in enumerate(self.records)]
        self._shared = pl.Series(shared, dtype=pl.Int32)
        self._by_payment = self.records["kind"] == records.BY_PAYMENT
        self._rows = pl.Series(dtype=pl.Int32).clear(len(shared) * _STEPS)
        self.factors: Floats = np.zeros((2, 0))

    def place(self, policies: pl.DataFrame, cohorts: pl.Series) -> pl.DataFrame:
        """Add each policy's `discount` and its row of `factors`, which depends on `sigma_run`."""
        placed = policies.with_columns(discount=self._shared.gather(cohorts))
        key = col.discount * _STEPS + (col.sigma_run * _STEPS).cast(pl.Int32, wrap_numerical=True)
        keys = placed.select(key.cast(pl.UInt32, wrap_numerical=True)).to_series()
        if (rows := self._rows.gather(keys)).has_nulls():
            new = placed.select("discount", "sigma_run", key=keys).filter(rows.is_null())
            self._add(new[new["key"].arg_unique()].sort("key"))
            rows = self._rows.gather(keys)
        return placed.with_columns(factors=rows)

    def _add(self, new: pl.DataFrame) -> None:
        rows: list[int] = []
        more: list[Floats] = []
        for discount, sigma, _ in new.rows():
            rows.append(self.factors.shape[1] // FACTORS + len(more))  # other kinds never read it
            if self._by_payment[discount]:
                fill_factors(self.records, discount, sigma, factors := np.zeros((2, MONTHS + 2)))
                # The curve is flat in the past. The last factor serves a term that starts late.
                more.append(np.pad(factors, ((0, 0), (MONTHS, MONTHS)), "edge"))
        self.factors = np.hstack([self.factors, *more]) if more else self.factors
        self._rows.scatter(new["key"], rows)
