"""A run folder, opened to be explained, closed, verified or audited."""

import datetime as dt
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path

import polars as pl
from polars import col

from pipeline.arguments import PathLike
from pipeline.core.basis import Basis
from pipeline.core.contracts import place
from pipeline.errors import CadanganError
from pipeline.reading.basis import read_basis
from pipeline.reading.cleaning import Cleaner
from pipeline.reading.sheet import BATCH_ROWS
from pipeline.reading.shelf import Shelf
from pipeline.storage.manifests import mismatches, read_run_manifest
from schemas.basis import Input
from schemas.columns import DERIVED_AGES, INPUT_COLUMNS


class StoredRun:
    def __init__(self, folder: PathLike) -> None:
        self.folder = Path(folder)
        self.manifest = read_run_manifest(self.folder)
        self.date = self.manifest.valuation_date

    def require_intact(self, prefix: str = "") -> None:
        if found := mismatches(self.folder, self.manifest, prefix):
            raise CadanganError(
                f"{self.folder} has changed since it was written: {' '.join(found)} "
                "Restore the run, or value it again."
            )

    @cached_property
    def basis(self) -> Basis:
        """Without its [input] keys: the stored policies are already clean."""
        stored = {table.name: self.folder / table.stored_as for table in self.manifest.tables}
        path = self.folder / self.manifest.basis.stored_as
        return replace(read_basis(path, Shelf(path.parent, stored)), input=Input())

    def reserves(self) -> pl.LazyFrame:
        return pl.scan_parquet(self.folder / "reserves.parquet", glob=False, hive_partitioning=False)

    def batches(self, columns: Sequence[str] | None = None) -> Iterator[pl.DataFrame]:
        rows = self.reserves().select(columns or pl.all())
        for start in range(0, max(rows.select(pl.len()).collect().item(), 1), BATCH_ROWS):
            yield rows.slice(start, BATCH_ROWS).collect()

    def rejected(self) -> pl.LazyFrame:
        return pl.scan_csv(self.folder / "rejected.csv", infer_schema=False, glob=False)

    def summary(self) -> pl.DataFrame:
        return pl.read_csv(self.folder / "summary.csv", infer_schema=False, glob=False)


GIVEN_COLUMNS = (*INPUT_COLUMNS, *DERIVED_AGES.values())


def as_given() -> list[pl.Expr]:
    """The input columns of stored rows as the user gave them: without the ages we worked out."""
    return [
        pl.when(~col(DERIVED_AGES[name])).then(col(name)) if name in DERIVED_AGES else col(name)
        for name in INPUT_COLUMNS
    ]


class Placer:
    """Turns policies with our own column names into contracts on a basis."""

    def __init__(self, basis: Basis, date: dt.date) -> None:
        self._basis = basis
        self._clean = Cleaner(basis, date, {name: n for n, name in enumerate(INPUT_COLUMNS)}, {})

    def __call__(self, policies: pl.DataFrame) -> pl.DataFrame:
        cells = policies.select(col(name).alias(str(n)) for n, name in enumerate(INPUT_COLUMNS))
        return place(self._clean(cells), self._basis).collect()
