"""Saves one table or document under a name that the user chose."""

import io
import re
import zipfile
import zlib
from collections.abc import Callable, Mapping
from pathlib import Path

import polars as pl

from pipeline.errors import CadanganError
from pipeline.language import in_locale, tr
from pipeline.storage.staging import staged_file
from pipeline.storage.writers import Outputs, csv_writer

_TITLE = rb"<(?:dc:)?title>(\w*)"


def save(file: Path, rows: pl.DataFrame, documents: Mapping[str, Callable[[], bytes]]) -> None:
    """Save the rows as CSV or Parquet, or one of the documents, as the extension says."""
    suffix, content = file.suffix.lower(), io.BytesIO()
    if suffix in documents:
        content.write(documents[suffix]())
    elif suffix == ".csv":
        csv_writer(content)(rows)
    elif suffix == ".parquet":
        rows.write_parquet(content)
    else:
        kinds = ", ".join([".csv", ".parquet", *documents])
        raise CadanganError(
            "{file} is no kind of file that can be written. End it in one of {kinds}.",
            file=file,
            kinds=kinds,
        )
    save_bytes(file, content.getvalue())


def save_bytes(file: Path, content: bytes) -> None:
    """Replace an earlier file of the same kind, but never another kind or the user's own work."""
    with staged_file(file) as path:
        has_content = file.is_file() and file.stat().st_size
        if has_content and _signature(file.read_bytes()) != _signature(content):
            raise CadanganError(
                "{file} exists, and is not a file as this command wrote it. Choose another "
                "--output, or delete it first.",
                file=file,
            )
        Outputs(path.parent).write(path.name, content)


def _signature(content: bytes) -> object:
    """Return what all the files of one command have in common, in every release and language.

    For a table, that is its columns. For a workbook or a page, it is the last author and the first
    word of the title, such as Audit, Policy or Commutation.
    """
    try:
        if content.startswith(b"PAR1"):
            return list(pl.read_parquet_schema(io.BytesIO(content)))
        if content.startswith(b"PK"):
            return _workbook_signature(zipfile.ZipFile(io.BytesIO(content)))
    except (KeyError, RuntimeError, zipfile.BadZipFile, zlib.error, pl.exceptions.PolarsError):
        return None
    if content.startswith(b"<!DOCTYPE html>"):
        return _first_match(rb"<footer>[^<]*(Cadangan)", content), _first_match(_TITLE, content)
    return content.split(b"\n")[0]


def _workbook_signature(book: zipfile.ZipFile) -> object:
    properties, sheets = book.read("docProps/core.xml"), book.read("xl/workbook.xml")
    return (
        _first_match(rb"lastModifiedBy>([^<]+)<", properties),
        _first_match(_TITLE, properties),
        _first_match(rb'<sheet name="([^"]*)"', sheets),
    )


def _first_match(pattern: bytes, content: bytes) -> str | None:
    """Return the match in Indonesian, so that files in either language compare equal."""
    match = re.search(pattern, content)
    with in_locale("id"):
        return tr(match[1].decode(errors="replace")) if match else None
