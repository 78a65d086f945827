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
from pipeline.language import N_, in_locale
from pipeline.messages import fragment
from pipeline.runs.reasons import reason_message
from pipeline.storage.manifests import mismatches
from pipeline.storage.staging import MANIFEST, files_in
from pipeline.storage.writers import csv_writer, scan_own_csv
from schemas.manifest import REPORT, Manifest
from schemas.vocabulary import TOTAL_MONEY

FILES = N_("Every file matches its hash in the manifest")
_NAMED = 20  # differences of each kind; the rest are counted
_DETAIL = fragment("the detail")


@dataclass(frozen=True)
class Verification:
    """What `verify` found.

    Attributes:
        fingerprint: The fingerprint that the folder's manifest states. The folder of the nights has
            none.
        policies: How many policies were checked. It is 0 unless the folder is a run or a close.
        rows_rejected: How many rows the run or runs rejected.
        checks: Each check, with the differences that it found.
        not_checked: What the folder alone cannot prove.
        kind: What the folder is: "run", "close", "ytd", "compare", "stress" or "nights".
        half_cents: How many amounts lie on a half cent, and were stored with the other of the two
            nearest cents. These are not differences.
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
        """The differences that all the checks found."""
        return [difference for of_one in self.checks.values() for difference in of_one]

    @property
    def ok(self) -> bool:
        """True if no check found a difference."""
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
        why = error if str(error) == cause(error) else cause(error)  # ours can be translated
        differences.append(
            fragment("The folder cannot be read as it was written: {cause}", cause=why)
        )
    except pl.exceptions.PanicException as error:
        differences.append(fragment("A Parquet file is damaged: {cause}", cause=cause(error)))
    return differences


class Differences:
    """Names the first differences of a kind, and counts them all."""

    def __init__(self) -> None:
        self._named: list[str] = []
        self._count = 0

    def add(self, rows: pl.DataFrame, wording: str, **values: object) -> None:
        """The placeholders of `wording` are the columns of `rows`, and the `values`."""
        free = _NAMED - len(self._named)
        for row in rows.head(free).to_dicts():
            if "reason" in row:  # for rejecting the row
                row["reason"] = reason_message(row["reason"])
            self._named.append(fragment(wording, **row, **values))
        self._count += rows.height

    def __iter__(self) -> Iterator[str]:
        yield from self._named
        if more := self._count - len(self._named):
            yield fragment("There are {count} more differences of this kind.", count=more)


def changed_files(folder: Path, manifest: Manifest, needed: Collection[str]) -> list[str]:
    differences = mismatches(folder, manifest)
    present = files_in(folder) - {MANIFEST}
    differences += [
        fragment("{file} is not in the manifest.", file=name)
        for name in sorted({*present, *needed} - set(manifest.outputs))
    ]
    if (folder / MANIFEST).read_bytes() != manifest.as_bytes():
        differences.append(
            fragment("{file} has been edited: it is not laid out as it was written.", file=MANIFEST)
        )
    return differences


def csv_differences(
    path: Path, rows: pl.DataFrame, manifest: Manifest, source: str = _DETAIL
) -> Iterator[str]:
    """How a file differs from these rows, written as its release wrote them."""
    text = io.BytesIO()
    csv_writer(text, format_version=manifest.format_version)(rows)
    if text.getvalue() == (content := path.read_bytes()):
        return
    yield fragment("{file} does not follow from {source}.", file=path.name, source=source)
    stored, expected = (pl.read_csv(c, infer_schema=False) for c in (content, text.getvalue()))
    if (stored.columns, stored.height) == (expected.columns, expected.height):
        named = Differences()
        for column in expected:
            cells = pl.select(was=stored[column.name], now=column, name=pl.lit(column.name))
            differing = cells.with_row_index("row", 2).filter(col.was.ne_missing(col.now))
            wording = N_("{file}, row {row:d}: {name} is {was}, but {source} gives {now}.")
            named.add(differing, wording, file=path.name, source=source)
        yield from named


def stored_table(folder: Path, manifest: Manifest, name: str, *amounts: str) -> pl.DataFrame:
    rows = scan_own_csv(folder / name, manifest.format_version)
    return rows.with_columns(col(amounts).cast(TOTAL_MONEY)).collect()


def absent_amounts(folder: Path, manifest: Manifest, amounts: Iterable[Decimal]) -> Iterator[str]:
    """Another release lays a page out differently, but it must show the same amounts."""
    page = (folder / REPORT).read_bytes().decode(errors="replace")
    shows_fingerprint = REPORT in (*manifest.sealed, *manifest.outside_fingerprint)
    if shows_fingerprint and manifest.fingerprint not in page:
        yield fragment("{file} does not show the fingerprint.", file=REPORT)
    with in_locale(manifest.language):
        absent = [text for text in map(money, amounts) if f">{text}<" not in page]
    for text in absent[:_NAMED]:
        yield fragment("{file} does not show the amount {amount}.", file=REPORT, amount=text)


def outside_the_fingerprint(manifest: Manifest) -> list[str]:
    page = N_(
        "{file} is from a release that left it outside the fingerprint. Its totals were found in "
        "it; the rest was not checked."
    )
    other = N_(
        "{file} is from a release that left it outside the fingerprint. Its content was not "
        "checked."
    )
    return [
        fragment(page if name.endswith("html") else other, file=name)
        for name in manifest.outside_fingerprint
    ]
