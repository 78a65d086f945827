"""Delimited text, such as CSV: finds the separator and the header, and streams the records."""

import csv
import io
import re
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from itertools import islice, product
from pathlib import Path

import polars as pl
from polars import col

from pipeline.errors import CadanganError
from pipeline.files import encoding, limits, records
from pipeline.files.records import PAST_THE_HEADER, Dialect
from pipeline.files.sheet import TOTAL_LABEL, HeaderFinder, Sheet
from pipeline.files.text import unwrap_formula

SEPARATORS = ",;\t|"

# The gaps between lined-up columns. A wide gap is tried first, because it lets a cell hold a space.
_GAPS = (re.compile(r"[ \t]{2,}|\t"), re.compile(r"[ \t]+"))
_RULED_LINE = re.compile(r"[-=_+ \t]*")


def open_delimited(
    path: Path, name: str, find_header: HeaderFinder, stated_encoding: str | None, key: str
) -> Sheet:
    raw = encoding.raw_blocks(path, name)
    codec = encoding.detect(raw, name, stated_encoding, key)
    for _ in raw:
        pass  # a file that unpacks too far is refused before its lines are counted

    def blocks() -> Iterator[bytes]:
        return encoding.line_blocks(encoding.raw_blocks(path, name), name, codec, key)

    head = (line for block in blocks() for line in io.BytesIO(block))
    lines = [line.decode() for line in islice(head, 2 * limits.HEADER_ROWS)]
    if not "".join(lines).strip():
        raise CadanganError("{file} is empty. Export it again.", file=name)
    if max(map(len, lines)) > limits.LINE_BYTES:
        raise encoding.line_too_long(name)
    dialect, rows, header_line = _find_dialect(lines, find_header)
    *above, header = rows

    def read(positions: Collection[int]) -> Iterator[pl.DataFrame]:
        return _batches(blocks(), sheet, dialect, header_line, len(header), positions)

    separator = " " if dialect.gap else dialect.separator
    how = {"format": "csv", "encoding": codec, "separator": separator, "header_row": header_line}
    sheet = Sheet(name, (header + [""] * dialect.width)[: dialect.width], read, how, above=above)
    return sheet


def _find_dialect(
    lines: Sequence[str], find_header: HeaderFinder
) -> tuple[Dialect, list[list[str]], int]:
    """Return the dialect, the rows down to the header, and the line on which the header ends."""
    stated = re.match(rf'"?sep=([{SEPARATORS}])', lines[0], re.IGNORECASE)

    def rank(separator: str) -> tuple[bool, int, int]:
        rows, _ = preview(lines, separator)
        score, index = find_header(rows)
        # A separator should split the rows too, not only a header such as year|int,spot|float.
        splits_rows = any(len(row) > 1 for row in rows[index + 1 :])
        return score > 0 and len(rows[index]) > 1 and splits_rows, score, lines[0].count(separator)

    separator = stated[1] if stated else max(SEPARATORS, key=rank)
    rows, last_lines = preview(lines, separator)
    score, index = find_header(rows)
    unsplit = not stated and (len(rows[index]) < 2 or not score)
    if unsplit and (spacing := _find_spacing(lines, find_header)):
        gap, rows = spacing
        return Dialect("\t", len(rows[-1]), gap), rows, len(rows)
    width = _width(rows[index], rows[index + 1 :])
    return Dialect(separator, width), rows[: index + 1], last_lines[index]


def preview(lines: Sequence[str], separator: str) -> tuple[list[list[str]], list[int]]:
    """Parse the first records, and return them with the line on which each ends."""
    reader = csv.reader(lines, delimiter=separator)
    rows, last_lines = [], []
    try:
        for row in reader:
            rows.append(row)
            last_lines.append(reader.line_num)
    except csv.Error:
        pass  # an enormous field: the rows before it are preview enough
    return rows or [[]], last_lines or [0]


def _find_spacing(
    lines: Sequence[str], find_header: HeaderFinder
) -> tuple[re.Pattern[str], list[list[str]]] | None:
    """For columns that are lined up with spaces, return the gap and the rows down to the header."""
    best, best_score = None, 0
    # The header's words may lie closer together than the figures do, or further apart.
    for header_gap, gap in product(_GAPS, _GAPS):
        rows = [_split_at_gaps(line, header_gap) for line in lines]
        body = [_split_at_gaps(line, gap) for line in lines]
        candidates = [a if len(a) > 1 else b for a, b in zip(rows, body, strict=True)]
        score, index = find_header(candidates)
        widths = Counter(len(row) for row in body[index + 1 :] if row).most_common(1)
        if score > best_score and widths and widths[0][0] == len(rows[index]) > 1:
            best, best_score = (gap, rows[: index + 1]), score
    return best


def _split_at_gaps(line: str, gap: re.Pattern[str]) -> list[str]:
    line = line.strip()
    return [] if _RULED_LINE.fullmatch(line) else gap.split(line)


def _gaps_to_tabs(block: bytes, gap: re.Pattern[str]) -> bytes:
    lines = block.decode().split("\n")
    return "\n".join("\t".join(_split_at_gaps(line, gap)) for line in lines).encode()


def _width(header: list[str], rows: list[list[str]]) -> int:
    """Return the header's width, unless only the header or only the rows end with a separator."""
    named = max((n for n, cell in enumerate(header, 1) if cell.strip()), default=1)
    rows = [row for row in rows if "".join(row).strip()]
    widths = Counter(len(row) for row in rows)
    if not widths or len(header) in widths:
        return max(len(header), 1)
    usual = widths.most_common(1)[0][0]
    surplus = any("".join(row[len(header) :]).strip() for row in rows if len(row) == usual)
    return usual if usual >= named and not surplus and len(rows) > 1 else max(len(header), 1)


def _batches(
    blocks: Iterator[bytes],
    sheet: Sheet,
    dialect: Dialect,
    header_line: int,
    header_width: int,
    positions: Collection[int],
) -> Iterator[pl.DataFrame]:
    next_line, ended = 1, True
    pending = pl.DataFrame(schema={"row": pl.Int64, "line": pl.String})
    for block in blocks:
        if dialect.gap:
            block = _gaps_to_tabs(block, dialect.gap)
        if next_line <= header_line:
            *above, block = block.split(b"\n", header_line - next_line + 1)
            next_line += len(above)
        if not block or next_line <= header_line:
            continue
        if pending.is_empty() and header_width >= dialect.width:
            clean = records.parse_clean_block(block, dialect, positions)
            if clean is not None:
                yield clean.with_columns(row=pl.int_range(pl.len()) + next_line)
                next_line += clean.height
                continue
        # The added line keeps polars from taking the block's first bytes for a file signature.
        lines = pl.read_lines(b"\n" + block).slice(1)
        lines = lines.select(row=pl.int_range(pl.len()) + next_line, line=col.line)
        next_line, ended = next_line + lines.height, block.endswith(b"\n")
        if lines.select(col.line.str.len_bytes().max() > limits.LINE_BYTES).item():
            raise encoding.line_too_long(sheet.name)
        lines = pl.concat([pending, lines])
        quotes = b'"' in block or not pending.is_empty()
        if quotes and lines.height:
            lines, pending = records.join_wrapped(lines, dialect)
        batch = _mark_surplus_values(records.split(lines, dialect, quotes), header_width, dialect)
        if not ended and pending.is_empty() and batch.height:
            _check_last_line(sheet, lines["line"][-1], next_line - 1, dialect)
        yield _unwrap_formulas(batch, sheet) if quotes else batch
    if pending.height:
        if not ended:
            _check_last_line(sheet, pending["line"][-1], next_line - 1, dialect)
        batch = _mark_surplus_values(records.split(pending, dialect, True), header_width, dialect)
        yield _unwrap_formulas(batch, sheet)


def _unwrap_formulas(batch: pl.DataFrame, sheet: Sheet) -> pl.DataFrame:
    used = [name for name in map(str, sheet.holds) if name in batch.columns]
    return batch.with_columns(unwrap_formula(col(name)).alias(name) for name in used)


def _mark_surplus_values(batch: pl.DataFrame, width: int, dialect: Dialect) -> pl.DataFrame:
    """Mark a row as broken if it has a value past the header's end. A separator there is fine."""
    if width >= dialect.width:
        return batch
    shifted = pl.any_horizontal(col(dialect.names[width:]).str.strip_chars() != "")
    if "broken" not in batch.columns:
        batch = batch.with_columns(broken=pl.lit(None, pl.String), line=pl.lit(None, pl.String))
    reason = pl.lit(PAST_THE_HEADER)
    line = pl.concat_str(dialect.names, separator=dialect.separator)
    return batch.with_columns(
        broken=pl.coalesce(col.broken, pl.when(shifted).then(reason)),
        line=pl.coalesce(col.line, pl.when(shifted).then(line)),
    )


def _check_last_line(sheet: Sheet, line: str, number: int, dialect: Dialect) -> None:
    """Refuse a short last line with no line end, which is the sign of an interrupted transfer."""
    text = pl.lit(line)
    short = (dialect.count_fields(text) < dialect.width) | dialect.leaves_quote_open(text)
    if pl.select(short).item() and not re.match(TOTAL_LABEL, line, re.IGNORECASE):
        raise CadanganError(
            "{file} seems cut off: it stops in the middle of row {row:d}, '{text}'. Export or "
            "copy it again; if it is whole, end that line.",
            file=sheet.name,
            row=number,
            text=line[-60:],
        )
    sheet.how["last_line_ended"] = False
