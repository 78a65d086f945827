"""CSV and its kin: finds the separator and the header, and streams the records."""

import csv
import io
import re
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from itertools import islice
from pathlib import Path

import polars as pl
from polars import col

from pipeline.errors import CadanganError
from pipeline.files import clean_blocks, encoding, limits, records, spaced
from pipeline.files.sheet import TOTAL_LABEL, HeaderFinder, Preview, Sheet
from pipeline.files.text import unwrapped

SEPARATORS = ",;\t|"


def open_delimited(
    path: Path, name: str, find_header: HeaderFinder, stated_encoding: str | None, key: str
) -> Sheet:
    raw = encoding.raw_blocks(path, name)
    found = encoding.detect(raw, name, stated_encoding, key)
    for _ in raw:
        pass  # a file that unpacks too far is refused before its lines are counted

    def blocks() -> Iterator[bytes]:
        return encoding.line_blocks(encoding.raw_blocks(path, name), name, found, key)

    head = (line for block in blocks() for line in io.BytesIO(block))
    lines = [line.decode() for line in islice(head, 2 * limits.HEADER_ROWS)]
    if not "".join(lines).strip():
        raise CadanganError(f"{name} is empty. Export it again.")
    if max(map(len, lines)) > limits.LINE_BYTES:
        raise encoding.line_too_long(name)
    stated = re.match(rf'"?sep=([{SEPARATORS}])', lines[0], re.IGNORECASE)
    previews = {mark: preview(lines, mark) for mark in (stated[1] if stated else SEPARATORS)}
    fits = {mark: find_header(rows) for mark, (rows, _) in previews.items()}
    splits = {mark: _splits(previews[mark][0], *fit) for mark, fit in fits.items()}
    separator = max(fits, key=lambda mark: (splits[mark], fits[mark][0], lines[0].count(mark)))
    (rows, last_lines), index = previews[separator], fits[separator][1]
    dialect = records.Dialect(separator, _width(rows[index], rows[index + 1 :]))
    unsplit = not stated and (len(rows[index]) < 2 or not fits[separator][0])
    spacing = spaced.find_spacing(lines, find_header) if unsplit else None
    if spacing and spacing.score:
        rows, index, separator = spacing.rows, len(spacing.rows) - 1, " "
        last_lines = list(range(1, index + 2))
        dialect = records.Dialect("\t", len(rows[index]), spaced=True)

    def body() -> Iterator[bytes]:
        return map(spacing.with_tabs, blocks()) if spacing and dialect.spaced else blocks()

    header = rows[index]
    how: dict[str, object] = {"format": "csv", "encoding": found, "separator": separator}

    def read(positions: Collection[int]) -> Iterator[pl.DataFrame]:
        return _batches(body(), sheet, dialect, last_lines[index], len(header), positions)

    sheet = Sheet(
        name,
        (header + [""] * dialect.width)[: dialect.width],
        read,
        how | {"header_row": last_lines[index]},
        above=rows[:index],
    )
    return sheet


def preview(lines: Sequence[str], separator: str) -> tuple[list[list[str]], list[int]]:
    """The first records, and the line on which each ends."""
    reader = csv.reader(lines, delimiter=separator)
    rows, last_lines = [], []
    try:
        for row in reader:
            rows.append(row)
            last_lines.append(reader.line_num)
    except csv.Error:
        pass  # an enormous field: the rows before it are preview enough
    return rows or [[]], last_lines or [0]


def _splits(rows: Preview, score: int, index: int) -> bool:
    """Whether a mark parts the rows too, and not only a header such as year|int,spot|float."""
    return score > 0 and len(rows[index]) > 1 and any(len(row) > 1 for row in rows[index + 1 :])


def _width(header: list[str], rows: list[list[str]]) -> int:
    """The header's width, unless only the header or only the rows end with a separator."""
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
    dialect: records.Dialect,
    header_line: int,
    header_width: int,
    positions: Collection[int],
) -> Iterator[pl.DataFrame]:
    next_line, ended = 1, True
    pending = pl.DataFrame(schema={"row": pl.Int64, "line": pl.String})
    for block in blocks:
        if next_line <= header_line:
            *above, block = block.split(b"\n", header_line - next_line + 1)
            next_line += len(above)
        if not block or next_line <= header_line:
            continue
        if pending.is_empty() and header_width >= dialect.width:
            clean = clean_blocks.parsed(block, dialect, positions)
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
        batch = _within_header(records.split(lines, dialect, quotes), header_width, dialect)
        if not ended and pending.is_empty() and batch.height:
            _check_last_line(sheet, lines["line"][-1], next_line - 1, dialect)
        yield _unwrapped(batch, sheet) if quotes else batch
    if pending.height:
        if not ended:
            _check_last_line(sheet, pending["line"][-1], next_line - 1, dialect)
        batch = _within_header(records.split(pending, dialect, True), header_width, dialect)
        yield _unwrapped(batch, sheet)


def _unwrapped(batch: pl.DataFrame, sheet: Sheet) -> pl.DataFrame:
    held = [name for name in map(str, sheet.holds) if name in batch.columns]
    return batch.with_columns(unwrapped(col(name)).alias(name) for name in held)


def _within_header(batch: pl.DataFrame, width: int, dialect: records.Dialect) -> pl.DataFrame:
    """Past the header's end, a row may have a closing separator but no value."""
    if width >= dialect.width:
        return batch
    cells = [str(position) for position in range(dialect.width)]
    shifted = pl.any_horizontal(col(cells[width:]).str.strip_chars() != "")
    if "broken" not in batch.columns:
        batch = batch.with_columns(broken=pl.lit(None, pl.String), line=pl.lit(None, pl.String))
    reason = pl.lit("has more values than the header has columns; look for an unquoted separator")
    line = pl.concat_str(cells, separator=dialect.separator)
    return batch.with_columns(
        broken=pl.coalesce(col.broken, pl.when(shifted).then(reason)),
        line=pl.coalesce(col.line, pl.when(shifted).then(line)),
    )


def _check_last_line(sheet: Sheet, line: str, number: int, dialect: records.Dialect) -> None:
    """A short last line with no line end is the mark of a transfer that stopped."""
    text = pl.lit(line)
    short = pl.select((dialect.fields(text) < dialect.width) | dialect.leaves_quote_open(text))
    if short.item() and not re.match(TOTAL_LABEL, line, re.IGNORECASE):
        raise CadanganError(
            f"{sheet.name} seems cut off: it stops in the middle of row {number}, "
            f"'{line[-60:]}'. Export or copy it again; if it is whole, end that line."
        )
    sheet.how["last_line_ended"] = False
