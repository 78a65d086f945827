"""The faults of a basis, each with its place, and their report with the file or cell of each."""

import datetime as dt
from collections.abc import Iterable, Mapping, Sequence
from enum import Enum
from typing import NamedTuple

from schemas.key_paths import KeyPath

NOT_FILLED_IN = "is still to be filled in"
_NOUNS = {"plans": "plan", "families": "family", "inputs": "input"}
_FOR_A_CELL = {
    "unquoted and ": "",
    "valid number, unquoted": "number; type only its digits, and any % sign",
    ", unquoted": "",
    "must be a valid date": "must be a date; type it as in 2026-07-01",
    'must be "none", or just one of': "must be none, a column such as Nilai Tunai[DW20], or one of",
}


class Unfinished(Enum):
    """Stands for a cell that has a question mark, or that could not be read."""

    CELL = "?"


class Place(NamedTuple):
    """A section of the basis, such as [plans.AJK], or one of its cohorts."""

    section: str = ""
    name: str | None = None
    cohort: dt.date | None = None

    @property
    def path(self) -> KeyPath:
        steps = (self.section,) if self.name is None else (self.section, self.name)
        cohort = ("cohorts", str(self.cohort)) if self.cohort else ()
        return (*steps, *cohort) if self.section else ()

    @property
    def is_inherited(self) -> bool:
        return self.section in ("defaults", "families")

    def __str__(self) -> str:
        header = f"[{'.'.join(self._replace(cohort=None).path)}]" if self.section else ""
        return f"{header} cohort {self.cohort}:" if self.cohort else header

    def fault(self, key: str | Sequence[str | int], text: str) -> "Fault":
        return Fault(self, tuple(key.split(".") if isinstance(key, str) else key), text)


DEFAULTS = Place("defaults")


class Fault(NamedTuple):
    place: Place
    key: tuple[str | int, ...]  # a number is a position in a list
    text: str


class Origin(NamedTuple):
    """Where a key is written."""

    file: str
    cell: str = ""  # with its sheet, as in Plans!C4
    is_number: bool = False  # whether the spreadsheet took what was typed there for a number

    def __str__(self) -> str:
        return f"{self.file}, {self.cell}" if self.cell else self.file


def report(
    faults: Iterable[Fault],
    origins: Mapping[KeyPath, Origin],
    of_cells: Sequence[tuple[Origin, str]],
) -> list[str]:
    """A line for each fault. `of_cells` are the faults that were found as cells were read."""
    located = [(_origin(fault, origins), fault) for fault in dict.fromkeys(faults)]
    unreadable = {origin for origin, _ in of_cells if origin.cell}
    to_fill = {
        origin: f for origin, f in located if f.text == NOT_FILLED_IN and origin not in unreadable
    }
    lines = [f"{origin}: {text}" for origin, text in of_cells]
    lines += [
        _line(origin, fault)
        for origin, fault in located
        if origin not in unreadable and origin not in to_fill
    ]
    rows: dict[tuple[str, Place], list[str]] = {}
    for origin, fault in to_fill.items():
        key = ".".join(map(str, fault.key))
        rows.setdefault((origin.file, fault.place), []).append(f"{origin.cell} ({key})")
    lines += [
        f"{file}{_whose(place, ', {}')}: fill in the ? of {', '.join(cells)}."
        for (file, place), cells in rows.items()
    ]
    return list(dict.fromkeys(lines))


def _origin(fault: Fault, origins: Mapping[KeyPath, Origin]) -> Origin:
    """The origin of the key itself, or else of the nearest table or row that holds it."""
    path = (*fault.place.path, *(step for step in fault.key if isinstance(step, str)))
    return next(origins[path[:n]] for n in range(len(path), -1, -1) if path[:n] in origins)


def _line(origin: Origin, fault: Fault) -> str:
    if not origin.cell:
        return f"{origin}: " + f"{fault.place} {fault.text}".strip()
    text = fault.text
    for toml, workbook in _FOR_A_CELL.items():
        text = text.replace(toml, workbook)
    if "beside file" in text or "per = " in text:
        key = ".".join(step for step in fault.key if isinstance(step, str))
        text += f" In a workbook, a key of a table has a column of its own, such as {key}.per."
    return f"{origin}{_whose(fault.place, ' ({})')}: {text}"


def _whose(place: Place, layout: str) -> str:
    return "" if place.name is None else layout.format(f"{_NOUNS[place.section]} {place.name}")
