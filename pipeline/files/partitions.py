"""Columns that are kept in the names of folders, as Spark does with status=lapsed/."""

import os
import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from itertools import takewhile
from pathlib import Path
from urllib.parse import unquote

import polars as pl
from polars import col

from pipeline.files.sheet import HeaderFinder, Sheet
from pipeline.files.text import SPACES, as_text
from pipeline.messages import warning
from pipeline.spelling import squeezed

_PARTITION = re.compile(r"([^=]+)=(.*)")
_NO_VALUE = "__HIVE_DEFAULT_PARTITION__"


def with_partitions(sheet: Sheet, path: Path, name: str, find_header: HeaderFinder) -> Sheet:
    """The sheet with the columns that its folders supply. The file's own values come first.

    A folder further up may have nothing to do with the file, so it supplies only a known column.
    """
    folders = Path(os.path.normpath(path.absolute())).parent.parts
    named = () if Path(name).is_absolute() else Path(name).parent.parts
    nearest = list(takewhile(_PARTITION.fullmatch, reversed(folders)))
    near = _values([*named, *reversed(nearest)])
    added: dict[str, str | None] = {}
    shared: dict[int, str] = {}
    for key, value in _values(folders).items():
        position = _position(key, sheet.header, find_header)
        if position is None and (key in near or _known(find_header, key)):
            added[key] = value
        elif position is not None and key in near and value:
            shared[position] = value
    if not added and not shared:
        return sheet
    if added:
        sheet.how["from_folders"] = added
    supplied = dict(enumerate(added.values(), len(sheet.header)))
    warned: set[int] = set()

    def read(positions: Collection[int]) -> Iterator[pl.DataFrame]:
        for batch in sheet.read([at for at in positions if at not in supplied] or [0]):
            for at in set(shared) & set(positions):
                if sheet.holds.get(at) == "word":
                    batch = batch.with_columns(_completed(sheet, batch, at, shared[at], warned))
            yield batch.with_columns(
                pl.lit(value, pl.String).alias(str(at)) for at, value in supplied.items()
            )

    types = [*sheet.types, *[pl.String()] * len(added)] if sheet.types else ()
    return replace(sheet, header=[*sheet.header, *added], read=read, types=types)


def _values(folders: Sequence[str]) -> dict[str, str | None]:
    found = filter(None, map(_PARTITION.fullmatch, folders))
    return {unquote(f[1]): None if f[2] == _NO_VALUE else unquote(f[2]) for f in found}


def _known(find_header: HeaderFinder, *headers: str) -> int:
    """How many different columns these headers name."""
    return find_header([headers])[0]


def _position(key: str, header: Sequence[str], find_header: HeaderFinder) -> int | None:
    """Where the file has this column itself, under any of its names."""
    same = [at for at, cell in enumerate(header) if squeezed(cell) == squeezed(key)]
    if not same and _known(find_header, key):
        same = [
            at
            for at, cell in enumerate(header)
            if _known(find_header, cell) == _known(find_header, cell, key)
        ]
    return same[0] if same else None


def _completed(
    sheet: Sheet, batch: pl.DataFrame, position: int, value: str, warned: set[int]
) -> pl.Series:
    """An empty cell takes the folder's value, and a cell that differs gets a warning."""
    own = as_text(batch[str(position)])
    text = own.str.strip_chars(SPACES).fill_null("")
    others = [cell for cell in text.unique().sort() if cell and squeezed(cell) != squeezed(value)]
    about = {"file": sheet.name, "column": sheet.header[position], "value": value}
    if others and position not in warned:
        warned.add(position)
        row = batch.filter(text == others[0]).select(col.row.first()).item()
        sheet.warnings.append(warning("folder_value_differs", **about, row=row, cell=others[0]))
    return own.set(text == "", value)
