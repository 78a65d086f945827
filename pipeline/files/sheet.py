"""A header and the rows under it, whatever kind of file they come from."""

from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Literal

import polars as pl

from pipeline.errors import CadanganError
from pipeline.files import limits
from pipeline.messages import warning

BATCH_ROWS = 500_000
TOTAL_LABEL = r"\W*((grand ?|sub ?)?total|jumlah)\b"  # how a row of totals starts

Kind = Literal["id", "word", "date", "number", "share"]  # what the caller expects in a column
Preview = Sequence[Sequence[str]]
# Takes the first rows, and returns the best header's score (0 if there is none) and its index.
HeaderFinder = Callable[[Preview], tuple[int, int]]


@dataclass(frozen=True)
class Sheet:
    """An open table. `read` takes column positions, and yields batches with at least those.

    A batch's columns are named "0", "1", … by position, and `row` is the row number that an editor
    or Excel shows. A workbook adds `number(position)`, the exact value of each numeric cell; a
    share has one only if it is shown in percent. A column of numbers gets
    `in_percent(position)` too. If a line of text is not a valid record, `broken`
    has the reason and `line` has its text.
    """

    name: str
    header: list[str]
    read: Callable[[Collection[int]], Iterator[pl.DataFrame]]
    how: dict[str, object]  # how the file was read, for the manifest
    types: Sequence[pl.DataType] = ()  # empty if every column is text
    above: Preview = ()  # the rows above the header, with each cell in its column
    warnings: list[str] = field(default_factory=list)
    holds: dict[int, Kind] = field(default_factory=dict)  # by position; set before `read`
    letters: Sequence[str] = ()  # of each column, in a workbook

    def __post_init__(self) -> None:
        check_width(self.name, len(self.header))

    @property
    def titles(self) -> list[str]:
        """The text above the header."""
        return titles_of(self.above)

    def stale_formulas(self) -> Iterator[str]:
        """Yield a warning if the workbook was saved before its calculation had finished."""
        if self.how.get("calculation_completed") is False:
            yield warning("stale_formulas", file=self.name)


def titles_of(rows: Preview) -> list[str]:
    return [cell for row in rows for cell in row if cell.strip()]


def number(position: int) -> str:
    """Return the name of the column that has the exact values of a workbook's column."""
    return f"number {position}"


def in_percent(position: int) -> str:
    """Return the name of the column that says whether a workbook shows each cell in percent."""
    return f"in percent {position}"


def whole_rows(cells: pl.DataFrame) -> pl.DataFrame:
    """Return a batch without its broken lines."""
    return cells.filter(pl.col.broken.is_null()) if "broken" in cells.columns else cells


def no_policies(name: str) -> CadanganError:
    return CadanganError("{file} has a header but no policies. Export it again.", file=name)


def check_width(name: str, columns: int) -> None:
    if columns > limits.COLUMNS:
        raise CadanganError(
            "{file} has {columns} columns, and the limit is {limit}. Remove those that are not "
            "needed.",
            file=name,
            columns=columns,
            limit=limits.COLUMNS,
        )
