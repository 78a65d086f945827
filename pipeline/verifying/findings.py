"""What a verification finds, and the checks that runs and closes share."""

import io
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

import polars as pl
from polars import col

from pipeline.errors import CadanganError, cause
from pipeline.storage.manifests import mismatches
from pipeline.storage.staging import MANIFEST, files_in
from pipeline.storage.writers import csv_writer
from schemas.manifest import Manifest

FILES = "Every file matches its hash in the manifest"
_NAMED = 20  # differences of each kind; the rest are counted


@dataclass(frozen=True)
class Verification:
    fingerprint: str
    policies: int
    rows_rejected: int
    checks: dict[str, list[str]] = field(default_factory=dict)  # each with what it found wrong
    not_checked: list[str] = field(default_factory=list)
    kind: str = "run"
    half_cents: int = 0  # amounts that lie on a half cent, and were stored with the other cent

    @property
    def differences(self) -> list[str]:
        return [difference for found in self.checks.values() for difference in found]

    @property
    def ok(self) -> bool:
        return not self.differences


def guarded(check: Callable[[], Iterator[str]]) -> list[str]:
    """A file may have been changed into anything, and that too is a difference."""
    found: list[str] = []
    try:
        found.extend(check())
    except (
        CadanganError,
        LookupError,
        ArithmeticError,
        TypeError,
        ValueError,
        OSError,
        pl.exceptions.PolarsError,
    ) as error:
        found.append(f"The folder cannot be read as it was written: {cause(error)}")
    except pl.exceptions.PanicException as error:
        found.append(f"A Parquet file is damaged: {cause(error)}")
    return found


class Named:
    """Names the first differences of a kind, and counts them all."""

    def __init__(self) -> None:
        self._named: list[str] = []
        self._count = 0

    def add(self, rows: pl.DataFrame, wording: str) -> None:
        room = _NAMED - len(self._named)
        self._named += [wording.format(*row) for row in rows.head(room).rows()]
        self._count += rows.height

    def __iter__(self) -> Iterator[str]:
        yield from self._named
        if self._count > len(self._named):
            yield f"There are {self._count - len(self._named):,} more differences of this kind."


def changed_files(folder: Path, manifest: Manifest, needed: Collection[str]) -> list[str]:
    found = mismatches(folder, manifest)
    present = files_in(folder) - {MANIFEST}
    found += [
        f"{name} is not in the manifest."
        for name in sorted({*present, *needed} - set(manifest.outputs))
    ]
    if (folder / MANIFEST).read_bytes() != manifest.as_bytes():
        found.append(f"{MANIFEST} has been edited: it is not laid out as it was written.")
    return found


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
        named = Named()
        for column in expected:
            cells = pl.select(was=stored[column.name], now=column, name=pl.lit(column.name))
            cells = cells.with_row_index("row", 2).select("row", "name", "was", "now")
            differing = cells.filter(col.was.ne_missing(col.now))
            named.add(differing, f"{path.name}, row {{}}: {{}} is {{}}, but {source} gives {{}}.")
        yield from named


def absent_figures(path: Path, manifest: Manifest, figures: Iterable[str]) -> Iterator[str]:
    """Another release lays a page out differently, but it must show the same figures."""
    page = path.read_bytes().decode(errors="replace")
    if manifest.fingerprint not in page:
        yield f"{path.name} does not show the fingerprint."
    for figure in [figure for figure in figures if f">{figure}<" not in page][:_NAMED]:
        yield f"{path.name} does not show the amount {figure}."


def outside_the_fingerprint(manifest: Manifest) -> list[str]:
    return [
        f"{name} is from a release that left it outside the fingerprint. "
        + ("Its totals were found in it; the rest" if name.endswith("html") else "Its content")
        + " was not checked."
        for name in manifest.unsealed
    ]
