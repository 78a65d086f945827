"""Writes Parquet and CSV a batch at a time, and hashes the bytes on their way to the disk."""

import hashlib
import os
from collections import deque
from collections.abc import Callable, Collection, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager, nullcontext
from pathlib import Path
from typing import IO, Any, TypeVar, cast

import polars as pl
import polars.selectors as cs

_CURRENT = 2  # the first folder format that escapes CSV formulas as we do now
# A spreadsheet that splits at semicolons or tabs, as Indonesian Excel does, also begins a cell
# in the middle of our text. It may then drop quotes and spaces.
_CELL_START = r'((?:^|[;\t\r\n])[\s"]*)'
# Text that starts with apostrophes gets one more, so that ours can always be removed again.
_SIGN, _CONTROL = r"('*[=+\-@])", r"('*[\t\r])"
_FORMAT_1_SIGN = r"([=+\-@\t\r])"

Write = Callable[[pl.DataFrame], None]
Item = TypeVar("Item")

ROW_GROUP = 125_000


def sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


class _Buffer(list[bytes]):
    """Collects what an encoder writes, so that the disk's errors never pass through it."""

    closed = False

    def write(self, data: bytes) -> int:
        self.append(bytes(data))
        return len(data)

    def flush(self) -> None:
        pass

    close = flush

    def drain(self) -> list[bytes]:
        chunks = self[:]
        self.clear()
        return chunks


class Outputs:
    """The files of a folder that is being built, and their hashes."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.hashes: dict[str, str] = {}

    @contextmanager
    def _open(self, name: str) -> Iterator[Callable[[list[bytes]], None]]:
        path = self.folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("wb") as file:
            digest = hashlib.sha256()

            def store(chunks: list[bytes]) -> None:
                for chunk in chunks:
                    digest.update(chunk)
                    file.write(chunk)
                if chunks:
                    file.flush()
                    os.fsync(file.fileno())

            yield store
        self.hashes[name] = digest.hexdigest()

    def write(self, name: str, content: bytes) -> None:
        with self._open(name) as store:
            store([content])

    def csv(self, name: str) -> AbstractContextManager[Write]:
        return self._batch_writer(name, lambda file: nullcontext(csv_writer(file)))

    def parquet(
        self, name: str, money: Collection[str] = (), filled: Collection[str] = ()
    ) -> AbstractContextManager[Write]:
        return self._batch_writer(name, lambda file: parquet_writer(file, money, filled))

    @contextmanager
    def _batch_writer(
        self, name: str, encoder: Callable[[IO[bytes]], AbstractContextManager[Write]]
    ) -> Iterator[Write]:
        """Yield a writer that encodes batches in one thread, and stores them in another."""
        buffer = _Buffer()
        with self._open(name) as store_now, _in_the_background(store_now) as store:
            with encoder(cast(IO[bytes], buffer)) as encode:

                def encode_and_store(rows: pl.DataFrame) -> None:
                    encode(rows)
                    store(buffer.drain())

                with _in_the_background(encode_and_store) as write:
                    yield write
            store(buffer.drain())


@contextmanager
def _in_the_background(work: Callable[[Item], None]) -> Iterator[Callable[[Item], None]]:
    """Hand items to one thread, in order. Each hand-over waits for the item before it."""
    with ThreadPoolExecutor(1) as thread:
        jobs: deque[Future[None]] = deque()

        def submit(item: Item) -> None:
            jobs.append(thread.submit(work, item))
            if len(jobs) > 1:
                jobs.popleft().result()

        yield submit
        for job in jobs:
            job.result()


def csv_writer(file: IO[bytes], *, format_version: int = _CURRENT) -> Write:
    """Return a writer of batches. An older `format_version` reproduces an older folder's bytes."""
    has_header = False

    def write(rows: pl.DataFrame) -> None:
        nonlocal has_header
        if not has_header:
            names = pl.DataFrame([[name] for name in rows.columns])
            _escape_formulas(names, format_version).write_csv(file, include_header=False)
            has_header = True
        if rows.height:
            _escape_formulas(rows, format_version).write_csv(file, include_header=False)

    return write


def _escape_formulas(rows: pl.DataFrame, format_version: int) -> pl.DataFrame:
    texts = cs.string() if format_version == 1 else cs.string() | cs.enum() | cs.categorical()
    guarded = escape_formula(texts.as_expr(), format_version=format_version)
    return rows.lazy().with_columns(guarded).collect()


def escape_formula(text: pl.Expr, *, format_version: int = _CURRENT) -> pl.Expr:
    """Put an apostrophe before each part of the text that a spreadsheet would run as a formula."""
    text = text.cast(pl.String)
    if format_version == 1:
        return text.str.replace(f"^{_FORMAT_1_SIGN}", "'${1}")
    text = text.str.replace_all(_CELL_START + _SIGN, "${1}'${2}")
    return text.str.replace(f"^{_CONTROL}", "'${1}")


def unescape_formula(text: pl.Expr, *, format_version: int = _CURRENT) -> pl.Expr:
    """Undo `escape_formula` on text from one of our CSV files.

    Format 1 cannot tell its own apostrophe from one that the user wrote, and removes both.
    """
    if format_version == 1:
        return text.str.replace(f"^'{_FORMAT_1_SIGN}", "${1}")
    text = text.str.replace(f"^'{_CONTROL}", "${1}")
    return text.str.replace_all(f"{_CELL_START}'{_SIGN}", "${1}${2}")


def scan_own_csv(path: Path, format_version: int) -> pl.LazyFrame:
    """Scan one of our CSV files as text, with the escapes removed from its cells and headers."""
    header = pl.read_csv(path, has_header=False, n_rows=1, infer_schema=False, glob=False)
    plain = unescape_formula(pl.all(), format_version=format_version)
    names = header.select(plain).row(0)
    return pl.scan_csv(path, infer_schema=False, glob=False, new_columns=names).select(plain)


@contextmanager
def parquet_writer(
    file: IO[bytes], money: Collection[str], filled: Collection[str]
) -> Iterator[Write]:
    """`money` are the columns in cents, and `filled` those that never hold a null."""
    with ExitStack() as stack:
        writer = None

        def write(rows: pl.DataFrame) -> None:
            nonlocal writer
            table = _arrow_table(rows, money, filled)
            if writer is None:
                writer = stack.enter_context(_open_parquet(file, table.schema, rows.schema))
            writer.write_table(table, ROW_GROUP)

        yield write


def _arrow_table(rows: pl.DataFrame, money: Collection[str], filled: Collection[str]) -> Any:
    import pyarrow as pa

    # The row at which a dictionary fills up must not depend on how threads chunked the column.
    table = pl.DataFrame(c.rechunk() if _may_overflow(c.dtype) else c for c in rows).to_arrow()
    cents = pa.decimal64(18, 2)
    columns = {
        name: pa.chunked_array([part.view(cents) for part in column.chunks], cents)
        if name in money
        else column
        for name, column in zip(rows.columns, table.columns, strict=True)
    }
    fields = [pa.field(name, c.type, nullable=name not in filled) for name, c in columns.items()]
    return pa.Table.from_arrays(list(columns.values()), schema=pa.schema(fields))


def _is_delta_encoded(dtype: pl.DataType) -> bool:
    return dtype.is_integer() or dtype == pl.Date


def _may_overflow(dtype: pl.DataType) -> bool:
    """Whether a column of this type can outgrow its Parquet dictionary."""
    return not _is_delta_encoded(dtype) and dtype not in (pl.Boolean, pl.Enum)


@contextmanager
def _open_parquet(file: IO[bytes], schema: Any, types: pl.Schema) -> Iterator[Any]:
    import pyarrow as pa
    import pyarrow.parquet as pq

    delta_encoded = [name for name, dtype in types.items() if _is_delta_encoded(dtype)]
    others = [name for name in types if name not in delta_encoded]
    with (
        closing(pa.BufferedOutputStream(pa.PythonFile(file, "w"), 4 << 20)) as buffer,
        pq.ParquetWriter(
            buffer,
            schema,
            column_encoding=dict.fromkeys(delta_encoded, "DELTA_BINARY_PACKED"),
            use_dictionary=[name for name in others if name != "policy_id"],
            compression=dict.fromkeys(others, "lz4"),
            store_decimal_as_integer=True,
            store_schema=False,
            write_statistics=False,
            write_batch_size=8192,
            data_page_size=8 << 20,
            max_rows_per_page=ROW_GROUP,
        ) as writer,
    ):
        yield writer
