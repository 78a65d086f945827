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
    """The extension decides: the rows as CSV or Parquet, or one of the documents."""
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
            f"{file} is no kind of file that can be written. End it in one of {kinds}."
        )
    save_bytes(file, content.getvalue())


def save_bytes(file: Path, content: bytes) -> None:
    """Replaces an earlier file of the same kind, but no other kind and never the user's work."""
    with staged_file(file) as path:
        if file.is_file() and file.stat().st_size and _kind(file.read_bytes()) != _kind(content):
            raise CadanganError(
                f"{file} exists, and is not a file as this command wrote it. "
                "Choose another --output, or delete it first."
            )
        Outputs(path.parent).write(path.name, content)


def _kind(content: bytes) -> object:
    """What the files of one command have in common, in every release and language.

    Tables have their columns. Workbooks and pages have their last author and the first word of
    their title, such as Audit, Policy or Commutation.
    """
    try:
        if content.startswith(b"PAR1"):
            return list(pl.read_parquet_schema(io.BytesIO(content)))
        if content.startswith(b"PK"):
            return _kind_of_workbook(zipfile.ZipFile(io.BytesIO(content)))
    except (KeyError, RuntimeError, zipfile.BadZipFile, zlib.error, pl.exceptions.PolarsError):
        return None
    if content.startswith(b"<!DOCTYPE html>"):
        return _first(rb"<footer>[^<]*(Cadangan)", content), _first(_TITLE, content)
    return content.split(b"\n")[0]


def _kind_of_workbook(book: zipfile.ZipFile) -> object:
    properties, sheets = book.read("docProps/core.xml"), book.read("xl/workbook.xml")
    return (
        _first(rb"lastModifiedBy>([^<]+)<", properties),
        _first(_TITLE, properties),
        _first(rb'<sheet name="([^"]*)"', sheets),
    )


def _first(pattern: bytes, content: bytes) -> str | None:
    """In Indonesian, whichever language the file is in."""
    found = re.search(pattern, content)
    with in_locale("id"):
        return tr(found[1].decode(errors="replace")) if found else None
