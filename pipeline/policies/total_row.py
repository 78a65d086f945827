"""The closing "Total" or "Jumlah" row of a list: reported and compared, never valued."""

import re
from collections.abc import Mapping

import polars as pl

from pipeline.files.sheet import number
from pipeline.files.text import SPACES
from pipeline.policies import parsing
from pipeline.spelling import squeezed

LOOKED_AT = 10  # rows from the end; a few lines of signatures may follow the total

_LABEL = re.compile(r"((grand|sub) ?)?(total|jumlah)([ :.].*)?", re.IGNORECASE)
_DATE_LIKE = re.compile(r"\d[-/ ]\w+[-/ ]\d|\d\.\d\d?\.\d\d|^\d{5}$|^(19|20)\d\d[01]\d[0-3]\d$")


def find_total(last_rows: pl.DataFrame, positions: Mapping[str, int]) -> pl.DataFrame | None:
    """The row that starts with such a word, is no policy, and has no policy after it."""
    for index, row in reversed(list(enumerate(last_rows.rows(named=True)))):
        cells = {
            int(name): text
            for name, cell in row.items()
            if name.isdigit() and cell is not None and (text := str(cell).strip(SPACES))
        }
        sex, issue_date = (cells.get(positions[name], "") for name in ("sex", "issue_date"))
        if squeezed(sex) in (*parsing.SEXES, "p") or _DATE_LIKE.search(issue_date):
            return None
        if cells and _LABEL.fullmatch(cells[min(cells)]):
            return last_rows.slice(index, 1)
    return None


def with_sum_in_place(total: pl.DataFrame, position: int) -> pl.DataFrame:
    """In a short line such as `Total;5000`, the only figure is taken for the sum assured."""
    row = total.row(0, named=True)
    if row.get("broken") is None or number(position) in row:
        return total
    figures = [c for name, c in row.items() if name.isdigit() and c and re.search(r"\d", c)]
    figure = figures[0] if len(figures) == 1 else row[str(position)]
    return total.with_columns(pl.lit(figure, pl.String).alias(str(position)))
