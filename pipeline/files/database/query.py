"""Reads a .sql file, and has the right driver run it."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory, gettempdir

import polars as pl

from pipeline.errors import CadanganError, cause
from pipeline.files import encoding
from pipeline.files.database import servers, sqlite
from pipeline.files.database.address import EXAMPLE, parse_address
from pipeline.files.database.statement import require_one_query
from pipeline.files.opening import first_bytes

VARIABLE = "CADANGAN_DATABASE"


@dataclass(frozen=True)
class Queried:
    parquet: Path  # the rows; deleted when the block ends
    query: str
    database: str  # the address, without its user, password and options


@contextmanager
def queried(path: Path, url: str | None) -> Iterator[Queried]:
    """Run the query in `path` on `url`, or else on the database that the environment names."""
    query = _read_query(path)
    if not (url := (url or os.environ.get(VARIABLE, "")).strip()):
        raise CadanganError(
            f"{path.name} is a query, but no database was named. Set {VARIABLE} or add "
            f"--database, with an address such as {EXAMPLE}."
        )
    address = parse_address(url)
    require_one_query(query, address.scheme, path.name)
    fetch = sqlite.fetch if address.scheme == "sqlite" else servers.fetch
    with TemporaryDirectory(prefix="cadangan-", ignore_cleanup_errors=True) as folder:
        parquet = Path(folder) / "rows.parquet"
        try:
            rows = fetch(address, query, path.name, parquet)
        except (OSError, pl.exceptions.PolarsError) as error:
            raise CadanganError(
                f"The rows of {path.name} could not be kept in {gettempdir()} ({cause(error)}). "
                "Free some space there, or set TMPDIR to another folder."
            ) from None
        if not rows:
            raise CadanganError(
                f"{path.name} gave no rows on {address.shown}. Check that its conditions are "
                "right, and that this is the right database."
            )
        yield Queried(parquet, address.without_secrets(query), address.shown)


def _read_query(path: Path) -> str:
    query = encoding.whole_text(path, str(path)) if first_bytes(path, str(path)) else ""
    if not query.strip():
        raise CadanganError(f"{path} is empty. Write one SELECT in it.")
    return query
