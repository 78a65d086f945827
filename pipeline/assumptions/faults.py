"""The faults of a basis, each with its place, and their report with the file or cell of each."""

import datetime as dt
from collections.abc import Iterable, Mapping, Sequence
from enum import Enum
from typing import NamedTuple

from pipeline.language import N_
from pipeline.messages import fragment, joined
from schemas.key_paths import KeyPath

NOT_FILLED_IN = fragment("is still to be filled in")
_WHOSE = {"plans": N_("plan {name}"), "families": N_("family {name}"), "inputs": N_("input {name}")}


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
        if self.cohort:
            return fragment("{section} cohort {date}:", section=header, date=self.cohort)
        return header

    def fault(self, key: str | Sequence[str | int], text: str, in_a_cell: str = "") -> "Fault":
        return Fault(self, tuple(key.split(".") if isinstance(key, str) else key), text, in_a_cell)


DEFAULTS = Place("defaults")


class Fault(NamedTuple):
    place: Place
    key: tuple[str | int, ...]  # a number is a position in a list
    text: str
    in_a_cell: str = ""  # the text for a workbook, where the advice for TOML would mislead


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
    lines = [joined(": ", [str(origin), text]) for origin, text in of_cells]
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
        fragment(
            "{place}: fill in the ? of {cells}.",
            place=joined(", ", [file, *_whose(place)]),
            cells=", ".join(cells),
        )
        for (file, place), cells in rows.items()
    ]
    return list(dict.fromkeys(lines))


def _origin(fault: Fault, origins: Mapping[KeyPath, Origin]) -> Origin:
    """The origin of the key itself, or else of the nearest table or row that holds it."""
    path = (*fault.place.path, *(step for step in fault.key if isinstance(step, str)))
    return next(origins[path[:n]] for n in range(len(path), -1, -1) if path[:n] in origins)


def _line(origin: Origin, fault: Fault) -> str:
    if not origin.cell:
        text = joined(" ", filter(None, [str(fault.place), fault.text]))
        return joined(": ", [str(origin), text])
    text = fault.in_a_cell or fault.text
    if "beside file" in text or "per = " in text:  # a message compares as its English
        text = fragment(
            "{fault} In a workbook, a key of a table has a column of its own, such as {key}.per.",
            fault=text,
            key=".".join(step for step in fault.key if isinstance(step, str)),
        )
    whose = [joined("", [" (", words, ")"]) for words in _whose(fault.place)]
    return joined("", [str(origin), *whose, ": ", text])


def _whose(place: Place) -> list[str]:
    return [] if place.name is None else [fragment(_WHOSE[place.section], name=place.name)]
