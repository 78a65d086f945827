"""What `value` is given, as files: policy files, a query's rows, or a frame in memory."""

import datetime as dt
import os
import re
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from pipeline.core.basis import Basis
from pipeline.errors import CadanganError
from pipeline.files.frames import as_polars
from pipeline.files.opening import find_files
from pipeline.files.text import as_text
from pipeline.messages import warning
from pipeline.policies.dates import MONTHS
from pipeline.policies.named_inputs import advising, for_input, inputs_of, unmatched_patterns
from pipeline.policies.portfolio import Portfolio, open_policies
from pipeline.storage.writers import sha256
from schemas.manifest import InputFile

_DATE_IN_A_NAME = re.compile(
    r"(?<!\d)(?:(?P<y>20\d\d)[-_.]?(?P<m>[01]\d)(?:[-_.]?(?P<d>[0-3]\d))?"
    r"|(?P<d2>[0-3]\d)[-_.]?(?P<m2>[01]\d)[-_.]?(?P<y2>20\d\d))(?!\d)"
)


@dataclass
class Inputs:
    files: list[tuple[str, Path]]  # each with the name that it is reported by
    warnings: list[str] = field(default_factory=list)
    origins: dict[str, dict[str, object]] = field(default_factory=dict)  # of what was no file

    def open(self, basis: Basis, date: dt.date) -> Portfolio:
        self._stamps = [_stamp(path) for _, path in self.files]
        # A pattern may name folders, which the name of a file that is given alone leaves out.
        paths = [
            name if name in self.origins else path.absolute().as_posix()
            for name, path in self.files
        ]
        self._input_names = inputs_of(paths, basis)
        self.warnings += unmatched_patterns(paths, basis)
        self._sheets, with_supplied = [], "supplied_reserve" in basis.columns.inputs
        for (name, path), own in zip(self.files, self._input_names, strict=True):
            with advising(basis, own):
                options = for_input(basis, own).input
                self._sheets.append(open_policies(path, name, options, with_supplied))
        named = zip(self._input_names, self._sheets, strict=True)
        sheets = [(name, sheet) for name, own in named for sheet in own]
        with ThreadPoolExecutor(1) as pool:
            hashing = pool.map(sha256, [path for _, path in self.files])
            policies = Portfolio(sheets, basis, date)
            self.hashes = list(hashing)
        return policies

    def check_unchanged(self) -> None:
        for (name, path), stamp in zip(self.files, self._stamps, strict=True):
            if _stamp(path) != stamp:
                raise CadanganError(
                    "{file} changed while it was read. Run again once it is whole.", file=name
                )

    def records(self) -> list[InputFile]:
        return [
            InputFile(
                name=name,
                sha256=digest,
                read_as=[sheet.how | self.origins.get(name, {}) for sheet in sheets],
            )
            for (name, _), digest, sheets in zip(self.files, self.hashes, self._sheets, strict=True)
        ]

    def files_of(self, input_name: str) -> list[str]:
        named = zip(self.files, self._input_names, strict=True)
        return [file for (file, _), own in named if own == input_name]

    def named_for_another_date(self, today: dt.date) -> list[str]:
        """Warn if a run that was given no date has a file whose name holds another than today."""
        for name, _ in self.files:
            if (dates := _dates_in(name)) and not any(str(today).startswith(d) for d in dates):
                return [warning("named_for_another_date", file=name, date=today)]
        return []


def _dates_in(name: str) -> list[str]:
    """Find the dates in a name, and write each as 2026-12-31, or as 2026-12 if it has no day."""
    dates = []
    for match in _DATE_IN_A_NAME.finditer(name):
        year, month, day = (match[part] or match[f"{part}2"] for part in "ymd")
        if "01" <= month <= "12":
            dates.append("-".join(filter(None, (year, month, day))))
    for word, year in re.findall(r"([a-z]+)[-_. ]*(20\d\d)(?!\d)", name.lower()):
        if word in MONTHS:
            dates.append(f"{year}-{MONTHS[word]:0>2}")
    return dates


def _stamp(path: Path) -> tuple[int, int] | None:
    return (path.stat().st_size, path.stat().st_mtime_ns) if path.exists() else None


@contextmanager
def as_files(portfolio: object, database: str | None) -> Iterator[Inputs]:
    with ExitStack() as temporary:
        if (frame := as_polars(portfolio)) is not None:
            path = Path(temporary.enter_context(TemporaryDirectory()), "rows.parquet")
            objects = [as_text(column) for column in frame if column.dtype.is_object()]
            frame.with_columns(objects).rechunk().write_parquet(path, compression="lz4")
            yield Inputs([("the frame", path)], origins={"the frame": {"format": "frame"}})
            return
        paths = _paths(portfolio)
        queries = [path for path in paths if path.suffix.lower() == ".sql"]
        if database and not queries:
            raise CadanganError("--database needs a query. Name a file that ends in .sql.")
        others = [path for path in paths if path not in queries]
        inputs = Inputs(*find_files(others)) if others or not queries else Inputs([])
        for path in queries:
            from pipeline.files.database import run_query

            rows = temporary.enter_context(run_query(path, database))
            name = path.as_posix() if path.name in inputs.origins else path.name
            inputs.files.append((name, rows.parquet))
            inputs.origins[name] = {"format": "sql", "query": rows.query, "database": rows.database}
        yield inputs


def _paths(portfolio: object) -> list[Path]:
    given = [portfolio] if isinstance(portfolio, str | os.PathLike) else portfolio
    paths: list[Any] = list(given) if isinstance(given, Iterable) else [given]
    if not all(isinstance(path, str | os.PathLike) for path in paths):
        raise CadanganError(
            "The portfolio must be one or more paths, or a polars, pandas or Arrow frame."
        )
    return [Path(path) for path in paths]
