"""Saves one table or document under a name that the user chose."""

import io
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
    with staged_file(file) as path:
        Outputs(path.parent).write(path.name, content)
