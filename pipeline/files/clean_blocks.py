"""The quick way through delimited text, for a block in which every line is one whole record."""

import re
from collections.abc import Collection

import numpy as np
import polars as pl

from pipeline.files import limits
from pipeline.files.encoding import CACHED_BYTES
from pipeline.files.records import WIDEST_PATTERN, Dialect
from pipeline.files.sheet import TOTAL_LABEL

_TOTAL = re.compile(TOTAL_LABEL.encode(), re.IGNORECASE)
_LAST_LINES = 20  # among which a row of totals is looked for


def parsed(block: bytes, dialect: Dialect, positions: Collection[int]) -> pl.DataFrame | None:
    """The cells at these positions, or None if any line needs a closer look."""
    quotes = b'"' in block
    if not (positions and block.endswith(b"\n") and _has_short_lines(block)):
        return None
    if _ends_with_totals(block) or not _is_whole(block, dialect, quotes):
        return None
    names = [str(position) for position in range(dialect.width)]
    # A header keeps polars from taking the block's first bytes for a file signature.
    cells = pl.read_csv(
        f"{dialect.separator.join(names)}\n".encode() + block,
        separator=dialect.separator,
        quote_char='"' if quotes else None,
        columns=sorted(set(positions)),
        infer_schema=False,
        empty_string_is_null=False,
    )
    return None if _may_have_blank_rows(cells, dialect) else cells


def _has_short_lines(block: bytes) -> bool:
    step = limits.LINE_BYTES // 2
    return all(block.find(b"\n", at, at + step) >= 0 for at in range(0, len(block), step))


def _ends_with_totals(block: bytes) -> bool:
    """The label of such a row may be in a column that was not asked for."""
    end = len(block) - 1
    for _ in range(_LAST_LINES):
        start = block.rfind(b"\n", 0, max(end, 0)) + 1
        if _TOTAL.match(block, start, max(end, 0)):
            return True
        end = start - 1
    return False


def _is_whole(block: bytes, dialect: Dialect, quotes: bool) -> bool:
    mark = dialect.separator
    if not quotes:
        return _has_width(block, mark, dialect.width)
    # An export's ="001" is left to the slow way, which unwraps it.
    if dialect.width > WIDEST_PATTERN or b'=""' in block:
        return False
    field = rf'(?:"(?:[^"\r\n]|"")*"|[^"{mark}\r\n]*)'
    lines = rf"^(?:{field}(?:[{mark}]{field}){{{dialect.width - 1}}}\r?\n)*$"
    return bool(pl.Series([block]).cast(pl.String).str.contains(lines).item())


def _has_width(block: bytes, mark: str, width: int) -> bool:
    """Of the separators and line ends in turn, each width-th is a line end, and no other."""
    codes, seen = np.frombuffer(block, np.uint8), 0
    for at in range(0, len(codes), CACHED_BYTES):
        piece = codes[at : at + CACHED_BYTES]
        ends = piece == ord("\n")
        marks = np.flatnonzero(ends | (piece == ord(mark)))
        due = marks[(-seen - 1) % width :: width]
        if len(due) != np.count_nonzero(ends) or not ends[due].all():
            return False
        seen += len(marks)
    return True


def _may_have_blank_rows(cells: pl.DataFrame, dialect: Dialect) -> bool:
    # Nearly every cell starts with a letter or a digit, which is quicker to see.
    first = cells.to_series()
    doubtful = cells.filter((first < "0") | (first >= "{") | first.str.starts_with(";"))
    for name in cells.columns:
        filled = doubtful[name].str.contains(f'[^\\s"{dialect.separator}]').fill_null(False)
        doubtful = doubtful.filter(~filled)
    return not doubtful.is_empty()
