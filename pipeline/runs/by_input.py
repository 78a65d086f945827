"""The rows and totals of each [inputs.NAME], to tie each system's files to that system."""

from collections.abc import Mapping, Sequence

import polars as pl
from polars import col

from pipeline.core.contracts import covered
from pipeline.core.money import from_cents, total
from pipeline.policies.named_inputs import INPUT
from pipeline.runs.totals import Sums
from schemas.manifest import InputAmounts, InputTotals


class ByInput:
    def __init__(self) -> None:
        self._sums = Sums([INPUT, "currency"])

    def add(self, reserves: pl.DataFrame) -> None:
        in_force = covered(col.state)
        groups = reserves.group_by(col(INPUT).fill_null(""), col.currency.cast(pl.String))
        self._sums.add(
            groups.agg(
                rows=pl.len().cast(pl.Int64),
                policies=in_force.sum().cast(pl.Int64),
                sum_assured=total(col.sum_assured * in_force),
                reserve_booked=total(col.reserve_booked),
            )
        )

    def record(self, name: str, files: Sequence[str], read: int) -> InputTotals:
        """`name` is empty for the files that no input matches."""
        rows = self._sums.result().filter(col(INPUT) == name).sort("currency").rows(named=True)
        valued = sum(row["rows"] for row in rows)
        return InputTotals(
            name=name,
            files=list(files),
            read=read,
            valued=valued,
            rejected=read - valued,
            totals={row["currency"]: _amounts(row) for row in rows},
        )


def _amounts(row: Mapping[str, int]) -> InputAmounts:
    money = {name: from_cents(row[name]) for name in ("sum_assured", "reserve_booked")}
    return InputAmounts(policies=row["policies"], **money)
