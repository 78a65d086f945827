"""The cells of a table that is not in a workbook, to be written to a sheet."""

import csv
import io
import math
import re
from collections.abc import Sequence
from typing import Any

import polars as pl

from pipeline.assumptions.table_loader import private_copy
from pipeline.core.basis import SourceFile
from pipeline.core.mortality import Rates
from pipeline.files import encoding
from pipeline.files.delimited import SEPARATORS
from pipeline.files.numbers import EITHER_WAY
from pipeline.files.text import as_text
from pipeline.files.workbook import Cell
from pipeline.language import tr

_PLAIN_NUMBER = re.compile(r"-?\d{1,15}([.,]\d+)?(e-?\d\d?)?", re.IGNORECASE)


def read_as(file: SourceFile, what: str) -> Any:
    """What was first decided of a file, such as its separator. None if no plan has read it."""
    return next((how[what] for how in file.how if what in how), None)


def of_a_file(file: SourceFile, stated_encoding: str | None) -> list[Cell]:
    """The cells of a Parquet or text file, as they stand."""
    if file.content.startswith(b"PAR1"):
        frame = pl.read_parquet(io.BytesIO(file.content))
        columns = (c.cast(pl.Float64) if c.dtype.is_numeric() else as_text(c) for c in frame)
        return _cells([frame.columns, *pl.DataFrame(columns).rows()])
    with private_copy(file.content, file.name) as path:
        text = encoding.whole_text(path, file.name, read_as(file, "encoding") or stated_encoding)
    separator = read_as(file, "separator") or max(SEPARATORS, key=text.count)
    if separator == " ":
        cells = _cells([_split_at_gaps(line.strip()) for line in text.splitlines()])
    else:
        cells = _cells(list(csv.reader(io.StringIO(text), delimiter=separator)))
    # A column with a cell such as 1.000 stays text, since its other cells say what that means.
    in_doubt = {cell.column for cell in cells if EITHER_WAY.fullmatch(cell.text.strip())}
    return [cell if cell.column in in_doubt else _as_a_number(cell) for cell in cells]


def _split_at_gaps(line: str) -> list[str]:
    return re.split(r"\s{2,}|\t" if re.search(r"  |\t", line) else r"\s", line)


def _as_a_number(cell: Cell) -> Cell:
    is_plain = _PLAIN_NUMBER.fullmatch(cell.text.strip())
    return cell._replace(number=float(cell.text.replace(",", "."))) if is_plain else cell


def of_a_curve(points: Sequence[Sequence[float]]) -> list[Cell]:
    # A tenor is read to nine decimals, unless it is text.
    rows = [[t if round(t, 9) == t else f"{t!r} years", float(rate)] for t, rate in points]
    cells = _cells([[tr("Tenor (years)"), "Spot rate"], *rows])
    return [cell._replace(in_percent=cell.column == 1) for cell in cells]


def of_mortality(rates: Rates) -> list[Cell]:
    """The select rates are by age at issue, and the ultimate ones by attained age."""
    years = max(map(len, rates.select.values()), default=0)
    header = [*(f"Year {n}" for n in range(1, years + 1)), "Ultimate"] if years else ["qx"]
    rows: list[Sequence[object]] = [["Age", *header]]
    for age in range(min([rates.first_age, *rates.select]), rates.last_age + 1):
        select = [*rates.select.get(age, ()), *[None] * years][:years]
        ultimate = rates.ultimate[age - rates.first_age] if age >= rates.first_age else None
        rows.append([age, *select, ultimate])
    return _cells(rows)


def _cells(rows: Sequence[Sequence[object]]) -> list[Cell]:
    def number(value: object) -> float | None:
        return value if isinstance(value, int | float) and math.isfinite(value) else None

    return [
        Cell(row, column, str(value), number(value))
        for row, values in enumerate(rows, 1)
        for column, value in enumerate(values)
        if value not in (None, "")
    ]
