"""Finds the files of a portfolio, and opens each by its content and not by its extension."""

import os
import re
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from itertools import takewhile
from pathlib import Path
from urllib.parse import unquote

import polars as pl
from polars import col

from pipeline.errors import CadanganError, cause
from pipeline.files.columnar import open_parquet
from pipeline.files.delimited import open_delimited
from pipeline.files.sheet import HeaderFinder, Sheet
from pipeline.files.text import SPACES, as_text
from pipeline.messages import joined, warning
from pipeline.spelling import squeezed

SUFFIXES = (".parquet", ".pq", ".csv", ".tsv", ".txt", ".gz", ".xlsx", ".xlsm", ".xls", ".ods")
ROW_CELLS = 5  # a row with this many filled cells may be a policy

# What macOS, Windows, office programs and Spark leave beside the files of their users.
_SYSTEM_FILE = re.compile(
    r"\._.*|\.DS_Store|__MACOSX|Icon\r|(eh)?Thumbs\.db|desktop\.ini|~\$.*|\.~lock\..*#"
    r"|_SUCCESS|_(common_)?metadata|_(started|committed)_\d+|\..*\.crc",
    re.IGNORECASE,
)
_MIME = re.compile(rb"^(\xef\xbb\xbf)?MIME-Version: ?1", re.MULTILINE)  # a web page in one file
_NOT_TEXT = (".xls", ".xlsx", ".xlsm", ".xlsb", ".ods", ".fods", ".xml", ".htm", ".html")
_POLICY_KEYS = "[input] "

_PARTITION = re.compile(r"([^=]+)=(.*)")
_NULL_PARTITION = "__HIVE_DEFAULT_PARTITION__"


def find_files(paths: Sequence[Path]) -> tuple[list[tuple[str, Path]], list[str]]:
    """Return each file with the name it is reported by, and a warning for each one skipped."""
    files: list[tuple[str, Path]] = []
    warnings: list[str] = []
    for path in paths:
        if _SYSTEM_FILE.fullmatch(path.name):
            continue  # a shell's * passes these too
        if not path.exists():
            raise CadanganError(
                "{file} does not exist. Check the name and the current folder.", file=path
            )
        if not path.is_dir():
            files.append((path.name, path))
            continue
        inside = _walk(path, "")
        readable = [(name, file) for name, file in inside if file.suffix.lower() in SUFFIXES]
        if not readable:
            raise CadanganError(
                "{file} holds no policy file. Give a Parquet, CSV or Excel file.", file=path
            )
        warnings += [
            warning("file_not_read", file=name, folder=path.name)
            for name, file in inside
            if file.suffix.lower() not in SUFFIXES
        ]
        files += readable
    if paths and not files:
        raise CadanganError(
            "{file} is a program's own file. Name the file of policies.", file=paths[0]
        )
    if not files:
        raise CadanganError("No portfolio was given. Name one or more files or folders.")
    uses = Counter(name for name, _ in files)
    return [(name if uses[name] == 1 else file.as_posix(), file) for name, file in files], warnings


def _walk(folder: Path, prefix: str) -> list[tuple[str, Path]]:
    files = []
    for entry in sorted(folder.iterdir(), key=lambda entry: entry.name):
        marker = entry.name.startswith("_") and entry.suffix.lower() not in SUFFIXES
        if entry.name.startswith(".") or marker or _SYSTEM_FILE.fullmatch(entry.name):
            continue
        name = prefix + entry.name
        files += _walk(entry, f"{name}/") if entry.is_dir() else [(name, entry)]
    return files


def first_bytes(path: Path, name: str) -> bytes:
    try:
        if path.exists() and not path.is_file():
            raise CadanganError(
                "{file} is not an ordinary file. Save it as one and name that.", file=name
            )
        with path.open("rb") as file:
            return file.read(512)
    except OSError as error:
        raise CadanganError(
            "{file} cannot be opened ({cause}). Check its name and your permission, and close it "
            "in other programs.",
            file=name,
            cause=cause(error),
        ) from None


def is_workbook(head: bytes) -> bool:
    return head.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def is_markup(head: bytes) -> bool:
    return head.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n").startswith(b"<")


def open_sheets(
    path: Path,
    name: str,
    find_header: HeaderFinder,
    *,
    fit: int,
    sheets: Sequence[str],
    encoding: str | None,
    keys_under: str,
    row_cells: int = ROW_CELLS,
    as_saved: bool = False,
) -> list[Sheet]:
    """Open a Parquet file, a workbook or delimited text.

    `fit` is the header score from which a workbook's sheet is taken without being named in
    `sheets`. Another sheet is warned of if a row of it has `row_cells` filled cells. `keys_under`
    tells messages where the user can set `sheet` and `encoding`. `as_saved` trusts the value saved
    with every formula, as older stored runs did.
    """
    head = first_bytes(path, name)
    if not head:
        raise CadanganError("{file} is empty. Export it again.", file=name)
    if head.startswith(b"PAR1") or path.suffix.lower() in (".parquet", ".pq"):
        opened = [open_parquet(path, name)]
    elif is_workbook(head):
        from pipeline.files.workbook import open_workbook

        key = joined("", [keys_under, "sheet"])
        opened = open_workbook(path, name, find_header, sheets, key, fit, row_cells, as_saved)
    elif _MIME.search(head) or (is_markup(head) and path.suffix.lower() in _NOT_TEXT):
        raise CadanganError(
            "{file} is a web page or XML. Open it in Excel and save it as .xlsx.", file=name
        )
    else:
        key = joined("", [keys_under, "encoding"])
        opened = [open_delimited(path, name, find_header, encoding, key)]
    if keys_under != _POLICY_KEYS:
        return opened  # a table in a folder named rate=5 has no such column
    return [_with_partitions(sheet, path, name, find_header) for sheet in opened]


def _with_partitions(sheet: Sheet, path: Path, name: str, find_header: HeaderFinder) -> Sheet:
    """Add the columns that folder names supply, as Spark writes them with status=lapsed/.

    The file's own values take priority. A folder further up may have nothing to do with the file,
    so it supplies only a column with a known name.
    """
    folders = Path(os.path.normpath(path.absolute())).parent.parts
    named = () if Path(name).is_absolute() else Path(name).parent.parts
    nearest = list(takewhile(_PARTITION.fullmatch, reversed(folders)))
    near = _partition_values([*named, *reversed(nearest)])
    added: dict[str, str | None] = {}
    defaults: dict[int, str] = {}
    for key, value in _partition_values(folders).items():
        position = _column_position(key, sheet.header, find_header)
        if position is None and (key in near or _count_known(find_header, key)):
            added[key] = value
        elif position is not None and key in near and value:
            defaults[position] = value
    if not added and not defaults:
        return sheet
    if added:
        sheet.how["from_folders"] = added
    supplied = dict(enumerate(added.values(), len(sheet.header)))
    warned: set[int] = set()

    def read(positions: Collection[int]) -> Iterator[pl.DataFrame]:
        for batch in sheet.read([index for index in positions if index not in supplied] or [0]):
            for index in set(defaults) & set(positions):
                if sheet.holds.get(index) == "word":
                    filled = _fill_from_folder(sheet, batch, index, defaults[index], warned)
                    batch = batch.with_columns(filled)
            yield batch.with_columns(
                pl.lit(value, pl.String).alias(str(index)) for index, value in supplied.items()
            )

    types = [*sheet.types, *[pl.String()] * len(added)] if sheet.types else ()
    return replace(sheet, header=[*sheet.header, *added], read=read, types=types)


def _partition_values(folders: Sequence[str]) -> dict[str, str | None]:
    matches = filter(None, map(_PARTITION.fullmatch, folders))
    return {unquote(m[1]): None if m[2] == _NULL_PARTITION else unquote(m[2]) for m in matches}


def _count_known(find_header: HeaderFinder, *headers: str) -> int:
    """Count the different known columns that these headers name."""
    return find_header([headers])[0]


def _column_position(key: str, header: Sequence[str], find_header: HeaderFinder) -> int | None:
    """Return the position of this column in the file itself, under any of its names."""
    for position, cell in enumerate(header):
        if squeezed(cell) == squeezed(key):
            return position
    if _count_known(find_header, key):
        for position, cell in enumerate(header):
            if _count_known(find_header, cell) == _count_known(find_header, cell, key):
                return position
    return None


def _fill_from_folder(
    sheet: Sheet, batch: pl.DataFrame, position: int, value: str, warned: set[int]
) -> pl.Series:
    """Give the folder's value to empty cells, and warn once of a cell that differs from it."""
    cells = as_text(batch[str(position)])
    text = cells.str.strip_chars(SPACES).fill_null("")
    others = [cell for cell in text.unique().sort() if cell and squeezed(cell) != squeezed(value)]
    about = {"file": sheet.name, "column": sheet.header[position], "value": value}
    if others and position not in warned:
        warned.add(position)
        row = batch.filter(text == others[0]).select(col.row.first()).item()
        sheet.warnings.append(warning("folder_value_differs", **about, row=row, cell=others[0]))
    return cells.set(text == "", value)
