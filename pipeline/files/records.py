"""Splits delimited text into records. A line that is not a valid record is marked, never mended.

CSV parsers pad or cut such lines, and let one stray quote swallow the rows after it. So the
lines are checked here first, and only valid records are parsed.
"""

import io
import re
from collections.abc import Collection
from dataclasses import dataclass
from functools import partial

import numpy as np
import polars as pl
from polars import col

from pipeline.files import limits
from pipeline.files.encoding import CACHED_BYTES
from pipeline.files.sheet import TOTAL_LABEL

_QUOTED = r'"(?:[^"]|"")*"'
_LONGEST_RECORD = 200  # lines
_WIDEST_PATTERN = 100  # fields that one regular expression can count quickly

_TOTAL = re.compile(TOTAL_LABEL.encode(), re.IGNORECASE)
_TOTAL_LINES = 20  # a row of totals is looked for in this many lines at the end of a block

_read_as_text = partial(pl.read_csv, infer_schema=False, empty_string_is_null=False)

_WRONG_WIDTH = "has {fields} fields where the header has {width}; look for "
_STRAY_GAP = _WRONG_WIDTH + "an empty cell or a stray gap, or save the file as CSV"
_STRAY_SEPARATOR = _WRONG_WIDTH + "a missing or unquoted '{separator}'"
_OPEN_QUOTE = "has a quote that is not closed where its field ends; correct the quotes"
PAST_THE_HEADER = "has more values than the header has columns; look for an unquoted separator"
BROKEN_LINES = (_STRAY_GAP, _STRAY_SEPARATOR, _OPEN_QUOTE, PAST_THE_HEADER)


@dataclass(frozen=True)
class Dialect:
    separator: str
    width: int
    gap: re.Pattern[str] | None = None  # between columns that are lined up with spaces

    @property
    def names(self) -> list[str]:
        return [str(position) for position in range(self.width)]

    @property
    def wrong_width(self) -> str:
        """The reason for rejecting such a line, with {} for the number of its fields."""
        reason = _STRAY_GAP if self.gap else _STRAY_SEPARATOR
        separator = self.separator.replace("\t", "tab")
        return reason.format(fields="{}", width=self.width, separator=separator)

    @property
    def _field(self) -> str:
        mark = re.escape(self.separator).replace("\\\t", r"\t")
        return f'(?:{_QUOTED}|[^"{mark}\\n][^{mark}\\n]*)?'

    def is_quoted_well(self, text: pl.Expr) -> pl.Expr:
        return text.str.contains(f"^{self._field}(?:[{self.separator}]{self._field})*$")

    def is_record(self, text: pl.Expr) -> pl.Expr:
        if self.width > _WIDEST_PATTERN:
            return self.is_quoted_well(text) & (self.count_fields(text) == self.width)
        others = f"(?:[{self.separator}]{self._field}){{{self.width - 1}}}"
        return text.str.contains(f"^{self._field}{others}$")

    def leaves_quote_open(self, text: pl.Expr) -> pl.Expr:
        return text.str.contains(f'^(?:{self._field}[{self.separator}])*"(?:[^"]|"")*$')

    def count_unquoted_fields(self, text: pl.Expr) -> pl.Expr:
        return text.str.count_matches(self.separator, literal=True) + 1

    def count_fields(self, text: pl.Expr) -> pl.Expr:
        unquoted = text.str.replace_all(f"(^|[{self.separator}]){_QUOTED}", "${1}")
        return self.count_unquoted_fields(unquoted)


def join_wrapped(lines: pl.DataFrame, dialect: Dialect) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Join the lines of each record that has line breaks inside quotes.

    Return the records, and the last lines if they leave a quote open for the next block to close.
    """
    odd = lines.filter(col.line.str.count_matches('"', literal=True) % 2 == 1)
    spans = odd.select(
        first=col.row, last=col.row.shift(-1), opens=dialect.leaves_quote_open(col.line)
    ).filter(col.opens)
    closed = spans.filter(col.last - col.first < _LONGEST_RECORD)
    joined = _multiline_records(lines, closed, dialect)
    waiting = spans.filter(
        col.last.is_null(),
        ~col.first.is_in(joined["last"].implode()),
        lines["row"].last() - col.first < _LONGEST_RECORD,
    )
    if joined.height:
        inside = joined.select(pl.int_ranges(col.first, col.last + 1).explode()).to_series()
        others = lines.filter(~col.row.is_in(inside.implode()))
        lines = pl.concat([others, joined.select(row=col.first, line=col.line)]).sort("row")
    if waiting.is_empty():
        return lines, lines.clear()
    pending = col.row >= waiting["first"].item()
    return lines.filter(~pending), lines.filter(pending)


def _multiline_records(lines: pl.DataFrame, spans: pl.DataFrame, dialect: Dialect) -> pl.DataFrame:
    # Two stray quotes can also enclose line breaks, but then the lines are records themselves.
    full = dialect.count_unquoted_fields(col.line) >= dialect.width
    swallows = (full & (col.row > col.first) & (col.row < col.last)).any() | full.all()
    return (
        spans.with_columns(row=pl.int_ranges(col.first, col.last + 1))
        .explode("row")
        .join(lines, on="row", maintain_order="left")
        .group_by("first", "last", maintain_order=True)
        .agg(col.line.str.join("\n"), swallows=swallows)
        .filter(~col.swallows, dialect.is_record(col.line))
        # A line that closes one record cannot open the next.
        .with_columns(chain=col.first.ne_missing(col.last.shift(1)).cum_sum())
        .filter(pl.int_range(pl.len()).over("chain") % 2 == 0)
    )


def split(records: pl.DataFrame, dialect: Dialect, quotes: bool) -> pl.DataFrame:
    """Return the cells of each line that is not blank. An invalid one has a reason in `broken`."""
    if quotes:
        valid = dialect.is_record(col.line)
    else:
        valid = dialect.count_unquoted_fields(col.line) == dialect.width
    filled = col.line.str.contains(f'[^\\s"{dialect.separator}]')
    records = records.lazy().filter(filled).with_columns(valid=valid).collect()
    parsed = _parse_records(records.filter(col.valid), dialect, quotes)
    if parsed.height == records.height:
        return parsed
    wrong_width = pl.format(dialect.wrong_width, dialect.count_fields(col.line))
    bad_quote = pl.lit(_OPEN_QUOTE)
    reason = pl.when(dialect.is_quoted_well(col.line)).then(wrong_width).otherwise(bad_quote)
    cells = col.line.str.split_exact(dialect.separator, dialect.width - 1)
    broken = (
        records.filter(~col.valid)
        .select("row", cells=cells.struct.rename_fields(dialect.names), broken=reason, line="line")
        .unnest("cells")
        .with_columns(col(dialect.names).str.strip_chars('"'))
    )
    return pl.concat([parsed, broken], how="diagonal").sort("row")


def _parse_records(records: pl.DataFrame, dialect: Dialect, quotes: bool) -> pl.DataFrame:
    text, names = io.BytesIO(), dialect.names
    header = dialect.separator.join(names)
    records.select(col.line.alias(header)).write_csv(text, quote_style="never")
    if quotes:
        # Arrow's parser, like Excel's, takes a quote inside a field as an ordinary character.
        import pyarrow.csv

        table = pyarrow.csv.read_csv(
            pyarrow.py_buffer(text.getbuffer()),
            pyarrow.csv.ReadOptions(block_size=4 << 20),
            pyarrow.csv.ParseOptions(delimiter=dialect.separator, newlines_in_values=True),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pyarrow.string())),
        )
        cells = pl.DataFrame(table)
    else:
        cells = _read_as_text(text.getvalue(), separator=dialect.separator, quote_char=None)
    return records.select("row").hstack(cells)


def parse_clean_block(
    block: bytes, dialect: Dialect, positions: Collection[int]
) -> pl.DataFrame | None:
    """The fast path: parse only the wanted columns, or return None if any line needs `split`."""
    quotes = b'"' in block
    if not (positions and block.endswith(b"\n") and _has_short_lines(block)):
        return None
    if _ends_with_totals(block) or not _has_only_records(block, dialect, quotes):
        return None
    # A header keeps polars from taking the block's first bytes for a file signature.
    cells = _read_as_text(
        f"{dialect.separator.join(dialect.names)}\n".encode() + block,
        separator=dialect.separator,
        quote_char='"' if quotes else None,
        columns=sorted(set(positions)),
    )
    return None if _may_have_blank_rows(cells, dialect) else cells


def _has_short_lines(block: bytes) -> bool:
    step = limits.LINE_BYTES // 2
    return all(block.find(b"\n", start, start + step) >= 0 for start in range(0, len(block), step))


def _ends_with_totals(block: bytes) -> bool:
    """Look for a row of totals, whose label may be in a column that was not asked for."""
    end = len(block) - 1
    for _ in range(_TOTAL_LINES):
        start = block.rfind(b"\n", 0, max(end, 0)) + 1
        if _TOTAL.match(block, start, max(end, 0)):
            return True
        end = start - 1
    return False


def _has_only_records(block: bytes, dialect: Dialect, quotes: bool) -> bool:
    mark = dialect.separator
    if not quotes:
        return _has_width(block, mark, dialect.width)
    # An export's ="001" is left to the slow path, which unwraps it.
    if dialect.width > _WIDEST_PATTERN or b'=""' in block:
        return False
    field = rf'(?:"(?:[^"\r\n]|"")*"|[^"{mark}\r\n]*)'
    lines = rf"^(?:{field}(?:[{mark}]{field}){{{dialect.width - 1}}}\r?\n)*$"
    return bool(pl.Series([block]).cast(pl.String).str.contains(lines).item())


def _has_width(block: bytes, mark: str, width: int) -> bool:
    """Check that, of all separators and line ends, exactly every width-th is a line end."""
    codes, seen = np.frombuffer(block, np.uint8), 0
    for start in range(0, len(codes), CACHED_BYTES):
        chunk = codes[start : start + CACHED_BYTES]
        ends = chunk == ord("\n")
        marks = np.flatnonzero(ends | (chunk == ord(mark)))
        expected_ends = marks[(-seen - 1) % width :: width]
        if len(expected_ends) != np.count_nonzero(ends) or not ends[expected_ends].all():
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
