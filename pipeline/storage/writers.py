"""Writes Parquet and CSV a batch at a time, hashing the bytes on their way to the disk."""

import hashlib
import os
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path
from queue import Full, Queue
from typing import IO, Any, cast

import polars as pl
from polars.io.plugins import register_io_source

ROW_GROUP = 125_000

Write = Callable[[pl.DataFrame], None]
Finish = Callable[[pl.LazyFrame], pl.LazyFrame]


def sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


class HashingFile:
    """A file for polars to write to. Without a `file`, it only takes the hash."""

    def __init__(self, file: IO[bytes] | None = None) -> None:
        self._file, self._hash = file, hashlib.sha256()
        self.error: OSError | None = None  # polars would bury it in one of its own

    def write(self, data: bytes) -> int:
        self._hash.update(data)
        try:
            return self._file.write(data) if self._file else len(data)
        except OSError as error:
            self.error = error
            raise

    def flush(self) -> None:
        pass

    def hexdigest(self) -> str:
        return self._hash.hexdigest()


class Outputs:
    """The files of a folder that is being built, and their hashes."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.hashes: dict[str, str] = {}

    @contextmanager
    def _open(self, name: str) -> Iterator[HashingFile]:
        path = self.folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("wb") as file:
            hashing = HashingFile(file)
            try:
                yield hashing
            finally:
                if hashing.error:
                    raise hashing.error
            file.flush()
            os.fsync(file.fileno())
        self.hashes[name] = hashing.hexdigest()

    def write(self, name: str, content: bytes) -> None:
        with self._open(name) as file:
            file.write(content)

    @contextmanager
    def csv(self, name: str) -> Iterator[Write]:
        with self._open(name) as file:
            yield csv_writer(file)

    @contextmanager
    def parquet(self, name: str, finish: Finish = pl.LazyFrame.lazy) -> Iterator[Write]:
        """Batches are finished and encoded in the background while the next is computed."""
        waiting: Queue[pl.DataFrame | None] = Queue(maxsize=1)

        def sink(file: HashingFile) -> None:
            if (first := waiting.get()) is None:
                return
            schema, start = first.schema, [first]
            del first

            def batches(*_: Any) -> Iterator[pl.DataFrame]:
                yield start.pop()
                while (batch := waiting.get()) is not None:
                    yield batch

            finish(register_io_source(batches, schema=schema)).sink_parquet(
                cast(IO[bytes], file), compression="lz4", row_group_size=ROW_GROUP
            )

        def write(batch: pl.DataFrame | None) -> None:
            while not sinking.done():
                with suppress(Full):
                    return waiting.put(batch, timeout=0.1)
            return sinking.result()

        with self._open(name) as file, ThreadPoolExecutor(1) as pool:
            sinking = pool.submit(sink, file)
            try:
                yield write
                write(None)
                sinking.result()
            except BaseException:
                with waiting.mutex:
                    waiting.queue.clear()
                waiting.put(None)
                raise


def csv_writer(file: HashingFile | IO[bytes]) -> Write:
    header = [True]

    def write(rows: pl.DataFrame) -> None:
        if header:
            names = pl.DataFrame([[name] for name in rows.columns])
            as_text_cells(names).write_csv(cast(IO[bytes], file), include_header=False)
            header.clear()
        if rows.height:
            as_text_cells(rows).write_csv(cast(IO[bytes], file), include_header=False)

    return write


def as_text_cells(rows: pl.DataFrame) -> pl.DataFrame:
    return rows.lazy().with_columns(not_a_formula(pl.col(pl.String))).collect()


def not_a_formula(text: pl.Expr) -> pl.Expr:
    """An apostrophe before text that a spreadsheet would otherwise run."""
    return text.str.replace(r"^([=+\-@\t\r])", "'${1}")
