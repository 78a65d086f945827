"""Finds the files of a portfolio, and opens a file by what it holds, not by its extension."""

import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from pipeline.errors import CadanganError, cause
from pipeline.files.columnar import open_parquet
from pipeline.files.delimited import open_delimited
from pipeline.files.partitions import with_partitions
from pipeline.files.sheet import HeaderFinder, Sheet
from pipeline.messages import warning

SUFFIXES = (".parquet", ".pq", ".csv", ".tsv", ".txt", ".gz", ".xlsx", ".xlsm", ".xls", ".ods")

# What macOS, Windows, office programs and Spark leave beside the files of their users.
_LITTER = re.compile(
    r"\._.*|\.DS_Store|__MACOSX|Icon\r|(eh)?Thumbs\.db|desktop\.ini|~\$.*|\.~lock\..*#"
    r"|_SUCCESS|_(common_)?metadata|_(started|committed)_\d+|\..*\.crc",
    re.IGNORECASE,
)
_MIME = re.compile(rb"^(\xef\xbb\xbf)?MIME-Version: ?1", re.MULTILINE)  # a web page in one file
_NOT_TEXT = (".xls", ".xlsx", ".xlsm", ".xlsb", ".ods", ".fods", ".xml", ".htm", ".html")
_OF_POLICIES = "[input] "


def find_files(paths: Sequence[Path]) -> tuple[list[tuple[str, Path]], list[str]]:
    """Each file with the name it is reported by, and a warning for each one passed over."""
    found: list[tuple[str, Path]] = []
    warnings: list[str] = []
    for path in paths:
        if _LITTER.fullmatch(path.name):
            continue  # a shell's * passes these too
        if not path.exists():
            raise CadanganError(f"{path} does not exist. Check the name and the current folder.")
        if not path.is_dir():
            found.append((path.name, path))
            continue
        inside = list(_walk(path, ""))
        readable = [(name, file) for name, file in inside if file.suffix.lower() in SUFFIXES]
        if not readable:
            raise CadanganError(f"{path} holds no policy file. Give a Parquet, CSV or Excel file.")
        warnings += [
            warning("file_not_read", file=name, folder=path.name)
            for name, file in inside
            if file.suffix.lower() not in SUFFIXES
        ]
        found += readable
    if paths and not found:
        raise CadanganError(f"{paths[0]} is a program's own file. Name the file of policies.")
    if not found:
        raise CadanganError("No portfolio was given. Name one or more files or folders.")
    uses = Counter(name for name, _ in found)
    return [(name if uses[name] == 1 else file.as_posix(), file) for name, file in found], warnings


def _walk(folder: Path, prefix: str) -> list[tuple[str, Path]]:
    files = []
    for entry in sorted(folder.iterdir(), key=lambda entry: entry.name):
        marker = entry.name.startswith("_") and entry.suffix.lower() not in SUFFIXES
        if entry.name.startswith(".") or marker or _LITTER.fullmatch(entry.name):
            continue
        name = prefix + entry.name
        files += _walk(entry, f"{name}/") if entry.is_dir() else [(name, entry)]
    return files


def first_bytes(path: Path, name: str) -> bytes:
    try:
        if path.exists() and not path.is_file():
            raise CadanganError(f"{name} is not an ordinary file. Save it as one and name that.")
        with path.open("rb") as file:
            return file.read(512)
    except OSError as error:
        raise CadanganError(
            f"{name} cannot be opened ({cause(error)}). Check its name and your permission, "
            "and close it in other programs."
        ) from None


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
    as_saved: bool = False,
) -> list[Sheet]:
    """`keys_under` is where the user can set `sheet` and `encoding`, for messages.

    `as_saved` believes the value saved with every formula, as a stored run did.
    """
    head = first_bytes(path, name)
    if not head:
        raise CadanganError(f"{name} is empty. Export it again.")
    if head.startswith(b"PAR1") or path.suffix.lower() in (".parquet", ".pq"):
        found = [open_parquet(path, name)]
    elif head.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        from pipeline.files.workbook import open_workbook

        found = open_workbook(path, name, find_header, sheets, f"{keys_under}sheet", fit, as_saved)
    elif _MIME.search(head) or (is_markup(head) and path.suffix.lower() in _NOT_TEXT):
        raise CadanganError(f"{name} is a web page or XML. Open it in Excel and save it as .xlsx.")
    else:
        found = [open_delimited(path, name, find_header, encoding, f"{keys_under}encoding")]
    if keys_under != _OF_POLICIES:
        return found  # a table in a folder named rate=5 has no such column
    return [with_partitions(sheet, path, name, find_header) for sheet in found]
