"""SQLite, through Python's own driver, because one column may hold values of several types."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from urllib.parse import unquote

import polars as pl

from pipeline.errors import CadanganError, cause
from pipeline.files import frames
from pipeline.files.database.address import Address
from pipeline.messages import fragment

FETCHED_ROWS = 50_000


def fetch(address: Address, query: str, name: str, parquet: Path) -> int:
    """Write the query's rows to `parquet`, and return their number.

    The batches are kept on disk first, as a column's type is known only after its last row.
    """
    import pyarrow.parquet as pq

    parts: list[Path] = []
    batch_types: list[list[pl.DataType]] = []
    rows = 0
    for batch in _batches(_file(address), query, name):
        parts.append(parquet.with_name(f"{len(parts)}.arrow"))
        batch.write_ipc(parts[-1], compression="lz4")
        batch_types.append([frames.narrowest_type(column) for column in batch])
        rows += batch.height
    types = [frames.common_type(column_types) for column_types in zip(*batch_types, strict=True)]

    def read_converted(part: Path) -> pl.DataFrame:
        columns = zip(pl.read_ipc(part.read_bytes()), types, strict=True)
        return pl.DataFrame({c.name: frames.convert(c, dtype) for c, dtype in columns})

    if parts:
        with pq.ParquetWriter(parquet, read_converted(parts[0]).to_arrow().schema) as writer:
            for part in parts:
                writer.write_table(read_converted(part).to_arrow())
                part.unlink()
    return rows


def _file(address: Address) -> Path:
    for path in (Path(address.location), Path(unquote(address.location))):
        if path.is_file():
            return path
    raise CadanganError(
        "The SQLite file {file} does not exist. Check the name and the current folder. Write "
        "sqlite://policies.db for a file in this folder, or the whole path after sqlite://.",
        file=address.location,
    )


def _batches(file: Path, query: str, name: str) -> Iterator[pl.DataFrame]:
    # SQLite refuses a host in a URI, so a network share stays part of the path.
    uri = "file://" + ("//" if file.absolute().drive.startswith("\\\\") else "")
    uri += file.absolute().as_uri().removeprefix("file://") + "?mode=ro"
    try:
        with closing(sqlite3.connect(uri, uri=True)) as connection:
            connection.setlimit(sqlite3.SQLITE_LIMIT_ATTACHED, 0)  # or it could write other files
            cursor = connection.execute(query)
            names = [column[0] for column in cursor.description or ()]
            if (twice := frames.repeated_name(names)) is not None:
                raise CadanganError(
                    "{file} gives two columns named '{column}'. Drop one, or rename it with AS.",
                    file=name,
                    column=twice,
                )
            while rows := cursor.fetchmany(FETCHED_ROWS):
                columns = map(frames.from_values, zip(*rows, strict=True))
                yield pl.DataFrame(dict(zip(names, columns, strict=True)))
    except sqlite3.Error as error:
        raise CadanganError(
            "{file} failed on {database} ({cause}). {remedy}",
            file=name,
            database=file,
            cause=cause(error),
            remedy=_remedy(error),
        ) from None


def _remedy(error: sqlite3.Error) -> str:
    match getattr(error, "sqlite_errorcode", 0) & 0xFF:
        case sqlite3.SQLITE_NOTADB | sqlite3.SQLITE_CORRUPT | sqlite3.SQLITE_IOERR:
            return fragment(
                "The file is damaged, encrypted or not SQLite's. Copy or export it again."
            )
        case sqlite3.SQLITE_BUSY | sqlite3.SQLITE_LOCKED | sqlite3.SQLITE_CANTOPEN:
            return fragment("Check your permission, and close the file in other programs.")
    return fragment("Correct the query. It must be one SELECT, and it may only read.")
