"""What a verification finds, and the checks that every kind of folder shares."""

import io
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass, field
from decimal import Decimal
from pathlib import Path

import polars as pl
from polars import col

from pipeline.display.figures import money
from pipeline.errors import CadanganError, cause
from pipeline.language import in_locale
from pipeline.storage.manifests import mismatches
from pipeline.storage.staging import MANIFEST, files_in
from pipeline.storage.writers import csv_writer, scan_own_csv
from schemas.manifest import REPORT, Manifest
from schemas.vocabulary import TOTAL_MONEY

FILES = "Every file matches its hash in the manifest"
_NAMED = 20  # differences of each kind; the rest are counted


@dataclass(frozen=True)
class Verification:
    """What `verify` found. `ok` is True if no check found a difference.

    Attributes:
        fingerprint: The one that the folder's manifest states.
        policies: How many policies were checked. It is 0 for a comparison or a stress test.
        rows_rejected: How many rows the run or runs rejected.
        checks: Each check, with the differences that it found.
        not_checked: What the folder alone cannot prove.
        kind: "run", "close", "compare" or "stress".
        half_cents: How many amounts lie on a half cent, and were stored with the other cent.
    """

    fingerprint: str
    policies: int
    rows_rejected: int
    checks: dict[str, list[str]] = field(default_factory=dict)
    not_checked: list[str] = field(default_factory=list)
    kind: str = "run"
    half_cents: int = 0

    @property
    def differences(self) -> list[str]:
        return [difference for of_one in self.checks.values() for difference in of_one]

    @property
    def ok(self) -> bool:
        return not self.differences


def guarded(check: Callable[[], Iterator[str]]) -> list[str]:
    """Run a check. A file may have been changed into anything, and that too is a difference."""
    differences: list[str] = []
    try:
        differences.extend(check())
    except (
        CadanganError,
        LookupError,
        ArithmeticError,
        TypeError,
        ValueError,
        OSError,
        pl.exceptions.PolarsError,
    ) as error:
        differences.append(f"The folder cannot be read as it was written: {cause(error)}")
    except pl.exceptions.PanicException as error:
        differences.append(f"A Parquet file is damaged: {cause(error)}")
    return differences


class Differences:
    """Names the first differences of a kind, and counts them all."""

    def __init__(self) -> None:
        self._named: list[str] = []
        self._count = 0

    def add(self, rows: pl.DataFrame, wording: str) -> None:
        free = _NAMED - len(self._named)
        self._named += [wording.format(*row) for row in rows.head(free).rows()]
        self._count += rows.height

    def __iter__(self) -> Iterator[str]:
        yield from self._named
        if self._count > len(self._named):
            yield f"There are {self._count - len(self._named):,} more differences of this kind."


def changed_files(folder: Path, manifest: Manifest, needed: Collection[str]) -> list[str]:
    differences = mismatches(folder, manifest)
    present = files_in(folder) - {MANIFEST}
    differences += [
        f"{name} is not in the manifest."
        for name in sorted({*present, *needed} - set(manifest.outputs))
    ]
    if (folder / MANIFEST).read_bytes() != manifest.as_bytes():
        differences.append(f"{MANIFEST} has been edited: it is not laid out as it was written.")
    return differences


def csv_differences(
    path: Path, rows: pl.DataFrame, manifest: Manifest, source: str = "the detail"
) -> Iterator[str]:
    """How a file differs from these rows, written as its release wrote them."""
    text = io.BytesIO()
    csv_writer(text, format_version=manifest.format_version)(rows)
    if text.getvalue() == (content := path.read_bytes()):
        return
    yield f"{path.name} does not follow from {source}."
    stored, expected = (pl.read_csv(c, infer_schema=False) for c in (content, text.getvalue()))
    if (stored.columns, stored.height) == (expected.columns, expected.height):
        named = Differences()
        for column in expected:
            cells = pl.select(was=stored[column.name], now=column, name=pl.lit(column.name))
            cells = cells.with_row_index("row", 2).select("row", "name", "was", "now")
            differing = cells.filter(col.was.ne_missing(col.now))
            named.add(differing, f"{path.name}, row {{}}: {{}} is {{}}, but {source} gives {{}}.")
        yield from named


def stored_table(folder: Path, manifest: Manifest, name: str, *amounts: str) -> pl.DataFrame:
    rows = scan_own_csv(folder / name, manifest.format_version)
    return rows.with_columns(col(amounts).cast(TOTAL_MONEY)).collect()


def absent_amounts(folder: Path, manifest: Manifest, amounts: Iterable[Decimal]) -> Iterator[str]:
    """Another release lays a page out differently, but it must show the same amounts."""
    page = (folder / REPORT).read_bytes().decode(errors="replace")
    shows_fingerprint = REPORT in (*manifest.sealed, *manifest.outside_fingerprint)
    if shows_fingerprint and manifest.fingerprint not in page:
        yield f"{REPORT} does not show the fingerprint."
    with in_locale(manifest.language):
        absent = [text for text in map(money, amounts) if f">{text}<" not in page]
    for text in absent[:_NAMED]:
        yield f"{REPORT} does not show the amount {text}."


def outside_the_fingerprint(manifest: Manifest) -> list[str]:
    return [
        f"{name} is from a release that left it outside the fingerprint. "
        + ("Its totals were found in it; the rest" if name.endswith("html") else "Its content")
        + " was not checked."
        for name in manifest.outside_fingerprint
    ]
