"""Loads the tables that a basis names. Each file is read once, and those bytes are stored."""

import hashlib
import os
import re
import tempfile
import unicodedata
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from difflib import get_close_matches
from functools import partial
from pathlib import Path, PurePosixPath
from typing import Any, TypeVar, cast

import polars as pl

from pipeline.assumptions import built_in
from pipeline.assumptions.by_year import read_by_year
from pipeline.assumptions.curves import Curve, read_curve, read_curve_of_format_2
from pipeline.assumptions.grid import FileKeys
from pipeline.assumptions.mortality_files import read_table
from pipeline.assumptions.surrender import read_surrender
from pipeline.core.basis import SourceFile
from pipeline.core.mortality import Table, rates_from_law
from pipeline.errors import CadanganError, cause
from pipeline.files import encoding, limits
from pipeline.files.opening import first_bytes
from pipeline.messages import fragment
from schemas.manifest import FORMAT_VERSION
from schemas.table_keys import BySex, CurveFile, Law, SurrenderFile, TableFile, YearlyFile

Read = TypeVar("Read")

_RESERVED_NAMES = ("built-in", "elsewhere", "basis.toml")
# Forbidden signs, a closing dot or space, the name of a device, and the short form of a long name.
_NOT_ON_WINDOWS = re.compile(
    r'[<>:"|?*\x00-\x1f]|[. ]$|^(con|prn|aux|nul|conin\$|conout\$|(com|lpt)[\d¹²³]) *(\.|$)|~\d',
    re.IGNORECASE,
)
_OF_VALUES = ("value", "rate", "M", "F", "select", "ultimate")  # and not of years or ages
_LONGEST_PATH = 100  # Windows allows 260 letters, and the run's own folder takes some


class TableLoader:
    """Reads tables from paths under `folder`, or from their `stored` copies in a run.

    A run keeps the rates that it was valued with, so its files are read by the rules of its
    `format_version`. `read_as` is its record of each reading of each file.
    """

    def __init__(
        self,
        folder: Path,
        stored: Mapping[str, Path] | None = None,
        *,
        format_version: int = FORMAT_VERSION,
        read_as: Mapping[str, Sequence[Mapping[str, Any]]] | None = None,
    ) -> None:
        self._folder, self._stored, self._read_as = folder, stored, read_as or {}
        self.format_version, self.is_stored = format_version, stored is not None
        self._parsed: dict[tuple[FileKeys, str], object] = {}
        self._sources: dict[tuple[FileKeys, str], str] = {}
        self._tables: dict[object, Table] = {}
        self.files: dict[str, SourceFile] = {}
        self.warnings: list[str] = []

    def table(self, mortality: str | TableFile | Law | BySex, sex: str | None = None) -> Table:
        if (mortality, sex) not in self._tables:
            self._tables[mortality, sex] = self._read(mortality, sex)
        return self._tables[mortality, sex]

    def curve(self, keys: CurveFile, currency: str) -> Curve:
        """Rising tenors in years with their rates, for a plan in this currency."""
        if self.format_version >= 3:
            read = partial(read_curve, keys=keys, currency=currency, warnings=self.warnings)
            return self._parse(keys, currency, "A yield curve.", read)

        def read_as_stored(path: Path) -> tuple[Curve, dict[str, object]]:
            how = self._read_as[keys.file][len(self.files[keys.file].how)]
            return read_curve_of_format_2(path, keys, how)

        return self._parse(keys, "", "A yield curve.", read_as_stored)

    def surrender(self, keys: SurrenderFile) -> pl.DataFrame:
        """Sorted rows of any of `issue_age`, `term`, `premium_term` and `sex`, `year` and `value`.

        The years of each key run from 1 without a gap. A value is a share of the sum assured.
        """
        return self._parse(
            keys,
            "",
            "Surrender values.",
            lambda path: read_surrender(path, keys, self.warnings, self.format_version),
        )

    def by_year(self, keys: YearlyFile, key: str) -> pl.DataFrame:
        """A key's `value` in each policy year, with its `file`, `row` and `address`."""
        read = partial(read_by_year, keys=keys, key=key, warnings=self.warnings)
        return self._parse(keys, key, "Rates by policy year.", read)

    def _parse(
        self,
        keys: FileKeys,
        use: str,
        about: str,
        read: Callable[[Path], tuple[Read, dict[str, object]]],
    ) -> Read:
        """Read a table once for each `use`, such as a sex or a currency, and record how."""
        if (keys, use) not in self._parsed:
            is_new, file = keys.file not in self.files, self.file(keys.file, about)
            with private_copy(file.content, file.name) as path:
                table, how = read(path)
            if is_new and isinstance(table, Table):
                self.files[keys.file] = replace(file, source=table.source)
            file.how.append(how)
            self._parsed[keys, use], self._sources[keys, use] = table, _source(keys.file, how)
        return cast(Read, self._parsed[keys, use])

    def source(self, keys: FileKeys, use: str = "") -> str:
        """The file, sheet and columns of a table that has been read."""
        return self._sources.get((keys, use)) or self._sources[keys, ""]

    def file(self, name: str, source: str) -> SourceFile:
        """Read a file that the basis names, and keep it for the run. `source` says what it is."""
        if name not in self.files:
            if not self._exists(name):
                raise CadanganError(
                    "The file '{file}' was not found ({path} does not exist). Give its path from "
                    "the folder of the basis file that names it.",
                    file=name,
                    path=self.path(name),
                )
            content = read_bytes(self.path(name), name)
            place = stored_as(name, content, self.files.values())
            self.files[name] = SourceFile(name, place, content, source)
        return self.files[name]

    def path(self, name: str) -> Path:
        if self._stored is None:
            return self._folder / name.replace("\\", "/")
        if name not in self._stored:
            raise CadanganError(
                "The run holds no '{file}'. Restore it, or value it again.", file=name
            )
        return self._stored[name]

    def _exists(self, name: str) -> bool:
        # Path.exists would raise for a long name.
        return name in self.files or os.path.exists(self.path(name))  # noqa: PTH110

    def _read(self, mortality: str | TableFile | Law | BySex, sex: str | None) -> Table:
        if isinstance(mortality, BySex):
            male, female = self.table(mortality.male, "M"), self.table(mortality.female, "F")
            return Table(
                f"{male.name} (male), {female.name} (female)",
                " ".join(dict.fromkeys((male.source, female.source))),
                male.male,
                female.female,
                f"{male.read_from or male.name} (male), {female.read_from or female.name} (female)",
            )
        if isinstance(mortality, str):
            if mortality.lower() in built_in.SOURCES:
                return self._built_in(mortality.lower())
            return self._from_file(TableFile(file=mortality or "''"), sex)
        if isinstance(mortality, TableFile):
            return self._from_file(mortality, sex)
        rates = rates_from_law(mortality)
        parameters = ", ".join(f"{key} = {value:g}" for key, value in mortality if key != "law")
        return Table(f"{mortality.law} ({parameters})", "A law of mortality.", rates, rates)

    def _built_in(self, name: str) -> Table:
        path = built_in.path(name) if self._stored is None else self.path(name)
        content = path.read_bytes()
        self.files[name] = SourceFile(name, f"built-in/{name}.csv", content, built_in.SOURCES[name])
        if content == built_in.path(name).read_bytes():
            return built_in.table(name)
        # A run keeps the table that it was valued with, whatever a later release ships.
        stored, _ = read_table(path, TableFile(file=name), None, [], self.format_version)
        return Table(name, built_in.SOURCES[name], stored.male, stored.female)

    def _from_file(self, keys: TableFile, sex: str | None) -> Table:
        name = keys.file
        if not self._exists(name):
            close = get_close_matches(name.lower(), built_in.SOURCES, 1)
            raise CadanganError(
                "'{name}' is neither a built-in table nor a file ({path} does not exist). "
                "{advice}The built-in tables are {tables}.",
                name=name,
                path=self.path(name),
                advice=fragment("Did you mean '{name}'? ", name=close[0]) if close else "",
                tables=", ".join(built_in.SOURCES),
            )
        table = self._parse(
            keys,
            sex or "",
            f"The file {name}.",
            lambda path: read_table(path, keys, sex, self.warnings, self.format_version),
        )
        source = self.source(keys, sex or "")
        return replace(table, name=source if keys.sheet else table.name, read_from=source)


def _source(name: str, how: Mapping[str, Any]) -> str:
    """A table's file, with its sheet and columns as a workbook's cell names them: Lapse[UL]."""
    columns = [header for part, header in how.get("columns", {}).items() if part in _OF_VALUES]
    named = f"[{', '.join(dict.fromkeys(columns))}]" if columns else ""
    return f"{name}, {how['sheet']}{named}" if "sheet" in how else f"{name} {named}".strip()


def read_bytes(path: Path, name: str) -> bytes:
    first_bytes(path, name)  # says why a file cannot be opened
    with path.open("rb") as file:
        content = file.read(limits.TABLE_BYTES + 1)
    if len(content) > limits.TABLE_BYTES:
        raise encoding.too_large(name)
    return content


@contextmanager
def private_copy(content: bytes, name: str) -> Iterator[Path]:
    """The readers open a file several times, so they get one that nobody else can change."""
    with ExitStack() as stack:
        try:
            folder = tempfile.TemporaryDirectory(prefix="cadangan-", ignore_cleanup_errors=True)
            path = Path(stack.enter_context(folder), f"copy-{_safe_name(name)}")
            path.write_bytes(content)
        except OSError as error:
            raise CadanganError(
                "{file} cannot be copied to the folder for temporary files ({cause}). Make room "
                "there, or set TMPDIR to another folder.",
                file=name,
                cause=cause(error),
            ) from None
        yield path


def stored_as(name: str, content: bytes, others: Collection[SourceFile]) -> str:
    """A file's path in a run, which differs from the others' on Windows, macOS and Linux alike.

    Where possible it is the same relative path, so that the stored basis can be used as it is.
    """
    path = PurePosixPath(name.replace("\\", "/"))
    if not _is_portable(path) or any(_clashes(path, content, other) for other in others):
        digest = hashlib.sha256(content).hexdigest()[:12]
        path = PurePosixPath(f"elsewhere/{digest}-{_safe_name(name)}")
    taken = (other.stored_as for other in others)
    return next((place for place in taken if _fold_case(place) == _fold_case(str(path))), str(path))


def _is_portable(path: PurePosixPath) -> bool:
    return not (
        path.is_absolute()
        or len(str(path)) > _LONGEST_PATH
        or _fold_case(path.parts[0]) in _RESERVED_NAMES
        or any(_NOT_ON_WINDOWS.search(part) for part in path.parts)  # ".." ends with a dot
    )


def _clashes(path: PurePosixPath, content: bytes, other: SourceFile) -> bool:
    for ours, theirs in zip(path.parts, other.stored_as.split("/"), strict=False):
        if ours != theirs:
            return _fold_case(ours) == _fold_case(theirs)
    return (str(path), content) != (other.stored_as, other.content)


def _fold_case(name: str) -> str:
    return unicodedata.normalize("NFC", name).upper().casefold()


def _safe_name(name: str) -> str:
    """The last part of a path, made safe to follow a prefix on any system."""
    last = re.split(r"[/\\:]", name)[-1]
    return re.sub(r'[<>"|?*\x00-\x1f]|[. ]$', "_", last)[-60:]
