"""nights.csv, which has a row for every attempt."""

import io
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

import polars as pl
from polars import col

from pipeline.errors import CadanganError, cause
from pipeline.messages import warning
from pipeline.storage.staging import move, sync
from pipeline.storage.writers import Outputs, csv_writer, scan_own_csv
from schemas.manifest import FORMAT_VERSION
from schemas.vocabulary import TOTAL_MONEY

LOG, PENDING, PAGE = "nights.csv", "nights.pending.csv", "index.html"
GOOD = ("passed", "accepted")  # later nights are compared with these
RESULTS = (*GOOD, "held", "incomplete", "failed")
COLUMNS = pl.Schema(
    {
        "date": pl.Date(),
        "started": pl.String(),
        "seconds": pl.Decimal(18, 1),
        "result": pl.Enum(RESULTS),
        "policies": pl.Int64(),
        "sum_assured": TOTAL_MONEY,
        "reserve_booked": TOTAL_MONEY,
        "fingerprint": pl.String(),
        "reason": pl.String(),
    }
)


def has_log(folder: Path) -> bool:
    return any((folder / name).is_file() for name in (LOG, PENDING))


def read_log(folder: Path) -> pl.DataFrame:
    """A pending log is newer than nights.csv, which it could not replace."""
    path = folder / (PENDING if (folder / PENDING).exists() else LOG)
    if not path.exists():
        return COLUMNS.to_frame()
    try:
        rows = scan_own_csv(path, FORMAT_VERSION).collect()
        if rows.columns == COLUMNS.names() and not rows["date"].has_nulls():
            return rows.with_columns(col.date.str.to_date("%Y-%m-%d")).cast(COLUMNS)
    except pl.exceptions.PolarsError:
        pass
    raise CadanganError(
        "{file} is not as it was written, perhaps because Excel saved it. Restore it. If you move "
        "it away instead, the next night counts as the first, and is compared with none.",
        file=path,
    )


def with_row(log: pl.DataFrame, place: int, row: Mapping[str, object]) -> pl.DataFrame:
    """Put a row in the place of an earlier one, or at the end."""
    own = pl.DataFrame([row], COLUMNS)
    return pl.concat([log.head(place), own, log.slice(place + 1)])


def write_log(folder: Path, log: pl.DataFrame) -> list[str]:
    """Write it whole, and return a warning if nights.csv is held by another program."""
    csv_writer(content := io.BytesIO())(log)
    replace_file(folder / PENDING, content.getvalue())
    try:
        move(folder / PENDING, folder / LOG)
    except OSError as error:
        return [warning("log_not_replaced", file=LOG, cause=cause(error), pending=PENDING)]
    sync(folder)
    return []


def replace_file(path: Path, content: bytes) -> None:
    """A kill at any moment leaves the old file or the new one. The caller holds the log's lock."""
    draft = f".{path.name}.partial"
    Outputs(path.parent).write(draft, content)
    move(path.parent / draft, path)


@contextmanager
def locked(folder: Path, name: str, seconds: float) -> Iterator[None]:
    """Wait for other jobs in this folder. The lock dies with its process, so none goes stale."""
    from filelock import FileLock, Timeout

    try:
        with FileLock(folder / f".{name}.lock", timeout=seconds):
            yield
    except Timeout:
        raise CadanganError(
            "Another job has been busy in {folder} for too long. Stop it, and run this one again.",
            folder=folder,
        ) from None


def set_aside_name(date: object, fingerprint: str) -> str:
    """Where a run is kept once another has taken its date."""
    return f"{date}-set-aside-{fingerprint[:8]}"


def with_folders(folder: Path, log: pl.DataFrame) -> pl.DataFrame:
    """Add the name of each attempt's `run`, or null if it wrote none or that is gone."""
    present = [entry.name for entry in folder.iterdir()]
    own = col.date.cast(pl.String)
    aside = pl.format(set_aside_name("{}", "{}"), own, col.fingerprint.str.head(8))
    is_last = col.fingerprint == col.fingerprint.drop_nulls().last().over("date")
    run = pl.when(aside.is_in(present)).then(aside).when(is_last & own.is_in(present)).then(own)
    return log.with_columns(run=run)


def was_only_held(log: pl.DataFrame, fingerprint: str) -> bool:
    """Whether the run is in the log, but never passed and was never accepted."""
    results = log.filter(fingerprint=fingerprint)["result"]
    return bool(len(results)) and not results.is_in(GOOD).any()


def is_held(run: Path, fingerprint: str) -> bool:
    """Whether a log beside the run says that it was held, and never accepted."""
    with suppress(CadanganError, OSError):
        rows = read_log(run.resolve().parent).filter(col.result != "incomplete")
        return was_only_held(rows, fingerprint)
    return False
