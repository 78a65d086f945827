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
# Given the first rows, how well the likeliest header fits (0 for not at all), and its index.
HeaderFinder = Callable[[Preview], tuple[int, int]]


@dataclass(frozen=True)
class Sheet:
    """`read` yields batches with at least the wanted cells, named "0", "1", … by position.

    Each batch has `row`, as an editor or Excel numbers it. A workbook adds `number(position)`,
    the exact value of each numeric cell; of a share, only if the cell shows it in percent. Where
    lines of text are not whole records, the batch has `broken`, the reason, and `line`, their text.
    """

    name: str
    header: list[str]
    read: Callable[[Collection[int]], Iterator[pl.DataFrame]]
    how: dict[str, object]
    types: Sequence[pl.DataType] = ()  # none where all is text
    above: Preview = ()  # the rows above the header, with each cell in its column
    warnings: list[str] = field(default_factory=list)
    holds: dict[int, Kind] = field(default_factory=dict)  # by position; set before `read`

    def __post_init__(self) -> None:
        check_width(self.name, len(self.header))

    @property
    def titles(self) -> list[str]:
        """The text above the header."""
        return titles_of(self.above)

    def stale_formulas(self) -> Iterator[str]:
        """A warning, if the workbook says that it was saved before its formulas were done."""
        if self.how.get("calculation_completed") is False:
            yield warning("stale_formulas", file=self.name)


def titles_of(rows: Preview) -> list[str]:
    return [cell for row in rows for cell in row if cell.strip()]


def number(position: int) -> str:
    return f"number {position}"


def check_width(name: str, columns: int) -> None:
    if columns > limits.COLUMNS:
        raise CadanganError(
            f"{name} has {columns:,} columns, and the limit is {limits.COLUMNS:,}. "
            "Remove those that are not needed."
        )
