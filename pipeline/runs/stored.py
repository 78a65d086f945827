"""A run folder, opened to be explained, closed, verified or audited."""

import datetime as dt
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from decimal import Decimal
from functools import cached_property
from pathlib import Path

import polars as pl
from polars import col

from pipeline.arguments import PathLike
from pipeline.assumptions.basis import read_basis
from pipeline.assumptions.table_loader import TableLoader
from pipeline.core import time
from pipeline.core.basis import Basis
from pipeline.core.contracts import place
from pipeline.core.money import from_decimal
from pipeline.errors import CadanganError, cause
from pipeline.files.sheet import BATCH_ROWS
from pipeline.language import N_
from pipeline.messages import fragment, joined
from pipeline.policies.cleaning import Cleaner, default_columns
from pipeline.runs.reasons import reason_message
from pipeline.storage.manifests import mismatches, read_manifest
from pipeline.storage.writers import scan_own_csv
from schemas.basis import Input
from schemas.columns import DERIVED_AGES
from schemas.manifest import RunManifest
from schemas.vocabulary import FREQUENCY, METHOD, PAYMENT, SEX, STATE, STATUS, SUPPLIED, TOTAL_MONEY


class StoredRun:
    def __init__(self, folder: PathLike) -> None:
        self.folder = Path(folder)
        manifest = read_manifest(self.folder)
        if not isinstance(manifest, RunManifest):
            raise CadanganError(
                "{folder} is a {kind}, not a run. Name a run folder.",
                folder=folder,
                kind=fragment(manifest.noun),
            )
        self.manifest = manifest
        self.date = self.manifest.valuation_date

    def require_intact(self, prefix: str = "") -> None:
        if faults := mismatches(self.folder, self.manifest, prefix):
            raise CadanganError(
                "{folder} has changed since it was written: {faults} Restore the run, or value it "
                "again.",
                folder=self.folder,
                faults=joined(" ", faults),
            )

    @cached_property
    def basis(self) -> Basis:
        """The basis without its [input] keys, since the stored policies are already clean."""
        return replace(self.whole_basis, input=Input(), inputs={})

    @cached_property
    def whole_basis(self) -> Basis:
        stored = {table.name: self.folder / table.stored_as for table in self.manifest.tables}
        path = self.folder / self.manifest.basis.stored_as
        tables = TableLoader(
            path.parent,
            stored,
            format_version=self.manifest.format_version,
            read_as={table.name: table.read_as for table in self.manifest.tables},
        )
        sheets = (sheet for file in self.manifest.inputs for sheet in file.read_as)
        columns = {name for sheet in sheets for name in sheet.get("columns", ())}
        return read_basis(path, tables, self.manifest.basis.name).for_columns(columns)

    @property
    def basis_hashes(self) -> list[str]:
        return [file.sha256 for file in (self.manifest.basis, *self.manifest.tables)]

    def reserves(self) -> pl.LazyFrame:
        return pl.scan_parquet(
            self.folder / "reserves.parquet", glob=False, hive_partitioning=False
        )

    def batches(self, columns: Sequence[str] | None = None) -> Iterator[pl.DataFrame]:
        rows = self.reserves().select(columns or pl.all())
        return self._in_batches(rows)

    def compact_batches(
        self, columns: Sequence[str], words: Mapping[str, pl.DataType] | None = None
    ) -> Iterator[pl.DataFrame]:
        """Read batches with money in cents and codes as enums, which is quickest while reading."""
        types = enum_types(self.basis) | dict(words or {})
        rows = self.reserves().select(columns)
        rows = rows.cast({name: types[name] for name in columns if name in types})
        money = [name for name in columns if name in self.basis.columns.money]
        rows = rows.with_columns(from_decimal(col(money)))
        return self._in_batches(rows)

    def _in_batches(self, rows: pl.LazyFrame) -> Iterator[pl.DataFrame]:
        count = self.reserves().select(pl.len()).collect().item()
        for start in range(0, max(count, 1), BATCH_ROWS):
            yield rows.slice(start, BATCH_ROWS).collect()

    def contracts(self, compact: pl.DataFrame) -> pl.DataFrame:
        """The contracts that the core was given for these rows of `compact_batches`."""
        placed = place(as_cleaned(compact, self.basis), self.basis, self.date)
        return time.at_date(placed, self.date).collect()

    def policies(self, ids: Sequence[str]) -> pl.DataFrame:
        """The stored rows of these policies, in this order."""
        try:
            rows = self.reserves().filter(col.policy_id.is_in(list(ids))).collect()
        except (OSError, pl.exceptions.PolarsError) as error:
            raise CadanganError(
                "reserves.parquet in {folder} cannot be read ({cause}). Restore the run, or value "
                "it again.",
                folder=self.folder,
                cause=cause(error),
            ) from None
        if absent := set(ids) - set(rows["policy_id"]):
            raise CadanganError(self._why_absent(min(absent)))
        wanted = pl.DataFrame({"policy_id": ids}, {"policy_id": pl.String})
        return wanted.join(rows, on="policy_id", maintain_order="left")

    def _why_absent(self, policy_id: str) -> str:
        faults = self.rejected().filter(col.policy_id == policy_id).collect()
        if faults.height:
            lines = faults.head(20).fill_null("").select("file", "row", "column", "value", "reason")
            text = N_("{file}, row {row}: {column} '{value}' {reason}.")
            reasons = [
                fragment(text, **line | {"reason": reason_message(line["reason"])})
                for line in lines.cast(pl.String).to_dicts()
            ]
            lead = fragment(
                "Policy {policy_id} was rejected, so it has no reserve.", policy_id=policy_id
            )
            return joined("\n", [lead, *reasons])
        loosely = col.policy_id.str.to_lowercase().str.strip_chars_start("0")
        close = self.reserves().filter(loosely == policy_id.strip().lower().lstrip("0"))
        similar = close.select(col.policy_id.first()).collect().item()
        if similar:
            text = N_("{folder} has no policy '{policy_id}'. Did you mean '{similar}'?")
        else:
            text = N_(
                "{folder} has no policy '{policy_id}'. Give the id as it is in reserves.parquet."
            )
        return fragment(text, folder=self.folder, policy_id=policy_id, similar=similar)

    @cached_property
    def supplied(self) -> dict[str, Decimal]:
        """How much of the booked reserve of each currency was supplied, where any row was."""
        if "supplied_reserve" not in self.basis.columns.inputs:
            return {}
        rows = self.reserves().filter(method=SUPPLIED).group_by("currency")
        totals = rows.agg(col.reserve_booked.cast(TOTAL_MONEY).sum()).sort("currency")
        return dict(totals.collect().rows())

    def rejected(self) -> pl.LazyFrame:
        return self.table("rejected.csv")

    def summary(self) -> pl.DataFrame:
        return self.table("summary.csv").collect()

    def statement(self) -> pl.DataFrame | None:
        name = "statement.csv"
        return self.table(name).collect() if name in self.manifest.outputs else None

    def table(self, name: str) -> pl.LazyFrame:
        """A CSV file of the run as text, without the apostrophes that guard it."""
        return scan_own_csv(self.folder / name, self.manifest.format_version)


def enum_types(basis: Basis) -> dict[str, pl.DataType]:
    types: dict[str, pl.DataType] = {
        **dict.fromkeys(("sex", "sex_2"), SEX),
        "plan": basis.plan_type,
        "currency": basis.currency_type,
        "premium_frequency": FREQUENCY,
        "status": STATUS,
        "state": STATE,
        "method": METHOD,
    }
    further = {"business_line": basis.line_type, "payment": PAYMENT}
    return types | {name: further[name] for name in basis.columns.words}


def as_cleaned(compact: pl.DataFrame, basis: Basis) -> pl.DataFrame:
    """Rows of `compact_batches`, as they were when their file had just been cleaned."""
    given = compact.select(as_given(basis)).with_columns(col("sum_assured", "cash_value") / 100)
    return given.with_columns(
        **{n: e for n, e in default_columns(basis).items() if n not in given.columns}
    )


def as_given(basis: Basis) -> list[pl.Expr]:
    """The input columns of stored rows as the user gave them: without the ages we worked out."""
    return [
        pl.when(~col(DERIVED_AGES[name])).then(col(name)) if name in DERIVED_AGES else col(name)
        for name in basis.columns.inputs
    ]


class Placer:
    """Turns policies with some of our own columns into contracts on a basis."""

    def __init__(self, basis: Basis, date: dt.date, columns: Sequence[str]) -> None:
        self._basis, self._date = basis, date
        self._names = [name for name in columns if name in basis.columns.read]
        self._clean = Cleaner(basis, date, {name: n for n, name in enumerate(self._names)}, {})

    def __call__(self, policies: pl.DataFrame) -> pl.DataFrame:
        cells = policies.select(col(name).alias(str(n)) for n, name in enumerate(self._names))
        return place(self._clean(cells), self._basis, self._date).collect()
