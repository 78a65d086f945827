"""Works out which of a file's headers is which of our columns."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

import polars as pl

from pipeline.errors import CadanganError
from pipeline.files.sheet import number
from pipeline.files.text import SPACES
from pipeline.policies import guesses, ids, units
from pipeline.policies.headers import KNOWN, SECOND_BEST, key
from schemas.basis import Input
from schemas.columns import REQUIRED_COLUMNS, Columns


@dataclass(frozen=True)
class Derived:
    """They take the positions after the file's own `width`, the id first."""

    width: int
    id_parts: Sequence[int]
    filled: dict[int, object] = field(default_factory=dict)

    @property
    def id_position(self) -> int:
        return self.width

    def fill(self, value: object) -> int:
        position = self.width + 1 + len(self.filled)
        self.filled[position] = value
        return position

    def names(self) -> list[str]:
        """Of the cells that `added` adds."""
        return [*map(str, (self.id_position, *self.filled)), number(self.id_position)]

    def described(self, position: int, header: Sequence[str]) -> str:
        if position == self.id_position:
            return " / ".join(header[part] for part in self.id_parts)
        return f"fill = {self.filled[position]}" if position in self.filled else header[position]

    def sources(self, positions: Collection[int]) -> list[int]:
        """What must be read from the file to give these positions."""
        parts = self.id_parts if self.id_position in positions else ()
        return sorted({*parts, *(position for position in positions if position < self.width)})

    def added(self, cells: pl.DataFrame, positions: Collection[int]) -> pl.DataFrame:
        columns = {str(n): pl.lit(value) for n, value in self.filled.items() if n in positions}
        if self.id_position in positions:
            columns |= self._joined_id(cells)
        return cells.with_columns(**columns) if columns else cells

    def _joined_id(self, cells: pl.DataFrame) -> dict[str, pl.Expr]:
        parts = []
        for position in self.id_parts:
            texts, exact = cells[str(position)], cells.get_column(number(position), default=None)
            parts.append(ids.read(texts, exact, ids.are_plain(texts)))
        joined = pl.concat_str([part["value"] for part in parts], separator="/", ignore_nulls=True)
        lost = pl.any_horizontal(part["unreadable"] for part in parts)
        return {
            str(self.id_position): joined,
            # If a part has lost digits, so has the whole.
            number(self.id_position): pl.when(lost).then(ids.TOO_LONG_FOR_EXCEL),
        }


@dataclass(frozen=True)
class Layout:
    ours: dict[str, int]  # our name to the position in the file
    in_months: list[str]  # those of ours that we hold in years, and the file gives in months
    carried: dict[str, int]
    unnamed: list[int]
    unexplained: dict[int, str]  # the headers that are not read, nor named in the basis
    derived: Derived  # columns that the file does not hold as such


def match(name: str, header: Sequence[str], options: Input, columns: Columns) -> Layout:
    header = [cell.strip(SPACES) for cell in header]
    carry = {key(cell) for cell in options.carry}
    stated = {c: theirs for c, theirs in options.columns.items() if c in columns.read}
    places = {c: [_position(name, header, c, h) for h in theirs] for c, theirs in stated.items()}
    id_parts = places.pop("policy_id") if len(places.get("policy_id", ())) > 1 else []
    ours = _as_stated(name, header, {c: position for c, [position] in places.items()}, options)
    derived = Derived(len(header), id_parts)
    if id_parts:
        ours["policy_id"] = derived.id_position
    _recognise(name, header, ours, carry, columns)
    in_months = [c for c in units.HELD_IN_YEARS if c in ours and units.in_months(header[ours[c]])]
    for column, value in options.fill.items():
        if column in columns.read and column not in ours:
            ours[column] = derived.fill(value)
    # A column that a run does not store under our name stays in it under the user's.
    stored = {position for column, position in ours.items() if column in columns.inputs}
    kept = {n: cell for n, cell in enumerate(header) if n not in stored or n in id_parts}
    unexplained = {
        n: cell
        for n, cell in kept.items()
        if key(cell) not in carry and n not in (*ours.values(), *id_parts)
    }
    _check_required(name, header, ours, unexplained)
    carried: dict[str, int] = {}
    for position, cell in kept.items():
        carried[_carried_name(cell or f"column_{position + 1}", carried, columns)] = position
    unnamed = [n for n, cell in kept.items() if not cell]
    return Layout(ours, in_months, carried, unnamed, unexplained, derived)


def _position(name: str, header: list[str], column: str, theirs: str) -> int:
    exact = [n for n, cell in enumerate(header) if cell == theirs]
    found = exact or [n for n, cell in enumerate(header) if key(cell) == key(theirs)]
    if len(found) > 1:
        raise CadanganError(f"{name} has the header '{theirs}' twice. Rename or remove one.")
    if not found:
        raise CadanganError(
            f"{name} has no header '{theirs}', which [input] columns.{column} names. "
            f"Its headers are: {_listed(header)}."
        )
    return found[0]


def _as_stated(
    name: str, header: list[str], places: dict[str, int], options: Input
) -> dict[str, int]:
    """The columns that the basis names, unless their headers say that they hold something else."""
    ours = {}
    for column, position in places.items():
        cell = header[position]
        coded = column in options.values  # the basis then says what each cell means
        if units.form(cell, column) == "term_months" and not coded and "term_months" not in places:
            column = "term_months"
        if not coded and (why := units.misfit(cell, column)):
            raise CadanganError(
                f"{name}: [input] columns gives '{cell}' to {column}, but {why} "
                "If the header is wrong, correct it in the file."
            )
        ours[column] = position
    return ours


def _recognise(
    name: str, header: list[str], ours: dict[str, int], carry: set[str], columns: Columns
) -> None:
    """Add the columns whose headers we know."""
    for known in (KNOWN, SECOND_BEST):
        candidates: dict[str, list[int]] = {}
        for position, cell in enumerate(header):
            column = known.get(key(cell))
            free = key(cell) not in carry and position not in ours.values()
            wanted = column in columns.read and column not in ours
            if column and wanted and free and not units.misfit(cell, column):
                candidates.setdefault(column, []).append(position)
        has_term = "term" in ours or "term" in candidates
        for column, (first, *others) in candidates.items():
            only_a_check = has_term and column == "end_date" and column not in columns.inputs
            if others and not only_a_check:
                cell = header[others[0]]
                raise CadanganError(
                    f"{name}: both '{header[first]}' and '{cell}' could be {column}. Remove "
                    f'one, or choose in the basis with [input] columns.{column} = "{cell}".'
                )
            ours[column] = first


def _carried_name(header: str, taken: dict[str, int], columns: Columns) -> str:
    name = header.removeprefix("^")  # polars would take ^…$ and * for patterns
    if name.casefold() in columns.reserved or name in ("", "*"):
        name = f"input_{name}"
    used = {other.casefold() for other in taken}
    numbered = (name if n == 1 else f"{name}_{n}" for n in range(1, len(taken) + 5))
    return next(n for n in numbered if n.casefold() not in used | columns.reserved)


def _check_required(
    name: str, header: list[str], ours: dict[str, int], unexplained: dict[int, str]
) -> None:
    needs = [*([column] for column in REQUIRED_COLUMNS), ["issue_age", "birth_date"]]
    if missing := [either for either in needs if not ours.keys() & either]:
        names = ", ".join(" or ".join(either) for either in missing)
        lines = [f"{name} has no column for {names}. Its headers are: {_listed(header)}."]
        lines += [guesses.for_required(either, unexplained) for either in missing]
        raise CadanganError("\n".join(lines))


def _listed(header: Sequence[str]) -> str:
    return ", ".join(cell[:40] for cell in header[:40] if cell) or "none"
