"""Saves one table or document under a name that the user chose."""

import io
import re
import zipfile
from collections.abc import Callable, Mapping
from pathlib import Path

import polars as pl

from pipeline.errors import CadanganError
from pipeline.storage.folders import staged_file
from pipeline.storage.writers import Outputs, csv_writer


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
    """Replaces an earlier file of the same kind, but never the user's own work."""
    with staged_file(file) as path:
        if file.is_file() and file.stat().st_size and _mark(file.read_bytes()) != _mark(content):
            raise CadanganError(
                f"{file} exists, and is not a file as this command wrote it. "
                "Choose another --output, or delete it first."
            )
        Outputs(path.parent).write(path.name, content)


def _mark(content: bytes) -> object:
    """What files of one kind have in common: their columns, or who last wrote them."""
    try:
        if content.startswith(b"PAR1"):
            return list(pl.read_parquet_schema(io.BytesIO(content)))
        if content.startswith(b"PK"):
            properties = zipfile.ZipFile(io.BytesIO(content)).read("docProps/core.xml")
            return re.findall(rb"lastModifiedBy>([^<]+)<", properties)
    except (KeyError, zipfile.BadZipFile, pl.exceptions.PolarsError):
        return None
    return b"Written by Cadangan" in content or content.split(b"\n")[0]
