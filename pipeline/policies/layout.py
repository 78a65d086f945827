"""Works out which of a file's headers holds which policy column."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain

import polars as pl

from pipeline.errors import CadanganError
from pipeline.files.sheet import number
from pipeline.files.text import SPACES
from pipeline.messages import warning
from pipeline.policies import guesses, headers, ids
from pipeline.policies.headers import header_key, unit_conflict
from pipeline.policies.parsing import DECIMAL
from schemas.basis import Input
from schemas.columns import LIABILITY_AMOUNTS, Columns

_OTHER_CURRENCY = (
    "{file}: '{header}' is in {named}, but the file has rows of plan {plan}, which is in "
    "{currency}. Give each amount in its plan's currency, and then take {named} out of the header."
)


@dataclass(frozen=True)
class DerivedColumns:
    """An id joined from several columns, and then the filled columns, placed after the file's."""

    width: int  # the number of columns in the file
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
        """The names of the columns that `add_to` may add to a batch."""
        return [*map(str, (self.id_position, *self.filled)), number(self.id_position)]

    def header_at(self, position: int, header: Sequence[str]) -> str:
        if position == self.id_position:
            return " / ".join(header[part] for part in self.id_parts)
        return f"fill = {self.filled[position]}" if position in self.filled else header[position]

    def file_positions(self, positions: Collection[int]) -> list[int]:
        """The columns that must be read from the file to give these positions."""
        parts = self.id_parts if self.id_position in positions else ()
        return sorted({*parts, *(position for position in positions if position < self.width)})

    def add_to(self, cells: pl.DataFrame, positions: Collection[int]) -> pl.DataFrame:
        columns = {str(n): pl.lit(value) for n, value in self.filled.items() if n in positions}
        if self.id_position in positions:
            columns |= self._joined_id(cells)
        return cells.with_columns(**columns) if columns else cells

    def _joined_id(self, cells: pl.DataFrame) -> dict[str, pl.Expr]:
        parts = [ids.read_ids(cells, n, ids.are_plain(cells[str(n)])) for n in self.id_parts]
        joined = pl.concat_str([part["value"] for part in parts], separator="/", ignore_nulls=True)
        lost = pl.any_horizontal(part["unreadable"] for part in parts)
        return {
            str(self.id_position): joined,
            # If a part has lost digits, so has the whole.
            number(self.id_position): pl.when(lost).then(ids.TOO_LONG_FOR_EXCEL),
        }


@dataclass(frozen=True)
class Layout:
    positions: dict[str, int]  # of each policy column in the file
    in_months: list[str]  # the columns that are held in years, but that the file gives in months
    carried: dict[str, int]  # the user's columns, by their names in the results
    unnamed: list[int]  # the carried columns that have no header
    unread: dict[int, str]  # the headers that are neither read nor named in the basis
    derived: DerivedColumns
    refusals: dict[str, str]  # for each plan that the file cannot serve, what to say
    warnings: list[tuple[str, str]]  # a plan, and what to say if the file has rows of it

    @property
    def depends_on_plans(self) -> bool:
        return bool(self.refusals or self.warnings)


def match_headers(name: str, header: Sequence[str], options: Input, columns: Columns) -> Layout:
    header = [cell.strip(SPACES) for cell in header]
    carry = {header_key(cell) for cell in options.carry}
    if "supplied_reserve" in columns.read:
        options = _with_claim_number(header, options)
    positions, id_parts = _stated_columns(name, header, options, columns)
    unmatched = {
        column: theirs[0]
        for column, theirs in options.columns.items()
        if column in columns.read and not _matches(header, theirs[0])
    }
    derived = DerivedColumns(len(header), id_parts)
    if id_parts:
        positions["policy_id"] = derived.id_position
    _add_known_columns(name, header, positions, carry, columns)
    periods = [column for column in headers.HELD_IN_YEARS if column in positions]
    in_months = [column for column in periods if headers.in_months(header[positions[column]])]
    for column, value in options.fill.items():
        if column in columns.read and column not in positions:
            positions[column] = derived.fill(value)
    # A column that a run does not store under its standard name is carried under the user's.
    stored = {position for column, position in positions.items() if column in columns.inputs}
    kept = {n: cell for n, cell in enumerate(header) if n not in stored or n in id_parts}
    unused = {n: cell for n, cell in kept.items() if n not in (*positions.values(), *id_parts)}
    unread = {n: cell for n, cell in unused.items() if header_key(cell) not in carry}
    refusals = _refusals(name, header, positions, unread, unmatched, columns)
    warnings = []
    for plan, column, about in _in_other_currencies(header, positions, columns):
        if column in LIABILITY_AMOUNTS:
            refusals.setdefault(plan, _OTHER_CURRENCY.format(file=name, plan=plan, **about))
        else:
            warnings.append(
                (plan, warning("header_in_other_currency", file=name, plan=plan, **about))
            )
    carried: dict[str, int] = {}
    for position, cell in kept.items():
        carried[_carried_name(cell or f"column_{position + 1}", carried, columns)] = position
    unnamed = [n for n, cell in kept.items() if not cell]
    return Layout(positions, in_months, carried, unnamed, unread, derived, refusals, warnings)


def _with_claim_number(header: list[str], options: Input) -> Input:
    """In a file that cannot hold policies, a claim's own number is its id, and not its policy's."""
    matched = {c: h for c, h in options.columns.items() if all(_matches(header, x) for x in h)}
    present = headers.named_columns(header, options.model_copy(update={"columns": matched}))
    numbers = [cell for cell in header if header_key(cell) in headers.CLAIM_NUMBERS]
    if len(numbers) != 1 or "policy_id" in matched or present >= {"sex", "issue_date"}:
        return options
    return options.model_copy(update={"columns": options.columns | {"policy_id": numbers}})


def _in_other_currencies(
    header: list[str], positions: dict[str, int], columns: Columns
) -> Iterator[tuple[str, str, dict[str, str]]]:
    """Each plan and column of money whose header names a currency that is not the plan's."""
    cells = {column: header[at] for column, at in positions.items() if at < len(header)}
    for column in DECIMAL.columns:
        cell = cells.get(column, "")
        if not (named := headers.currency_of(cell)):
            continue
        for plan, own in columns.of_plans:
            if column in own.used and named != own.currency:
                yield plan, column, {"header": cell, "named": named, "currency": own.currency}


def _matches(header: list[str], theirs: str) -> list[int]:
    exact = [n for n, cell in enumerate(header) if cell == theirs]
    return exact or [n for n, cell in enumerate(header) if header_key(cell) == header_key(theirs)]


def _position(name: str, header: list[str], column: str, theirs: str) -> int:
    matches = _matches(header, theirs)
    if len(matches) > 1:
        raise CadanganError(f"{name} has the header '{theirs}' twice. Rename or remove one.")
    if not matches:
        raise CadanganError(_no_such_header(name, header, column, theirs))
    return matches[0]


def _no_such_header(name: str, header: list[str], column: str, theirs: str) -> str:
    return (
        f"{name} has no header '{theirs}', which [input] columns.{column} names. "
        f"Its headers are: {list_headers(header)}."
    )


def _stated_columns(
    name: str, header: list[str], options: Input, columns: Columns
) -> tuple[dict[str, int], list[int]]:
    """The positions of the columns that the basis names, and of the parts of a joined id."""
    stated = {
        column: theirs
        for column, theirs in options.columns.items()
        if column in columns.read
        and (_matches(header, theirs[0]) or all(column in own.used for _, own in columns.of_plans))
    }
    places = {c: [_position(name, header, c, h) for h in theirs] for c, theirs in stated.items()}
    id_parts = places.pop("policy_id") if len(places.get("policy_id", ())) > 1 else []
    positions = {}
    for column, [position] in places.items():
        cell = header[position]
        coded = column in options.values  # the basis then says what each cell means
        variant = headers.column_variant(cell, column)
        if variant == "term_months" and not coded and variant not in places:
            column = variant
        if not coded and (why := unit_conflict(cell, column)):
            raise CadanganError(
                f"{name}: [input] columns gives '{cell}' to {column}, but {why} "
                "If the header is wrong, correct it in the file."
            )
        positions[column] = position
    return positions, id_parts


def _add_known_columns(
    name: str, header: list[str], positions: dict[str, int], carry: set[str], columns: Columns
) -> None:
    for known in headers.known_headers(columns.read):
        candidates: dict[str, list[int]] = {}
        for position, cell in enumerate(header):
            column = known.get(header_key(cell))
            free = header_key(cell) not in carry and position not in positions.values()
            wanted = column in columns.read and column not in positions
            if column and wanted and free and not unit_conflict(cell, column):
                candidates.setdefault(column, []).append(position)
        has_term = "term" in positions or "term" in candidates
        for column, (first, *others) in candidates.items():
            only_a_check = has_term and column == "end_date" and column not in columns.inputs
            if others and not only_a_check:
                cell = header[others[0]]
                raise CadanganError(
                    f"{name}: both '{header[first]}' and '{cell}' could be {column}. Remove "
                    f'one, or choose in the basis with [input] columns.{column} = "{cell}".'
                )
            positions[column] = first


def _carried_name(header: str, taken: dict[str, int], columns: Columns) -> str:
    name = header.removeprefix("^")  # polars would take ^…$ and * for patterns
    if name.casefold() in columns.reserved or name in ("", "*"):
        name = f"input_{name}"
    used = {other.casefold() for other in taken}
    numbered = (name if n == 1 else f"{name}_{n}" for n in range(1, len(taken) + 5))
    return next(n for n in numbered if n.casefold() not in used | columns.reserved)


def _refusals(
    name: str,
    header: list[str],
    positions: dict[str, int],
    unread: dict[int, str],
    unmatched: dict[str, str],
    columns: Columns,
) -> dict[str, str]:
    """Refuse at once what every plan needs. The rest must wait until the file's plans are known."""

    def lacking(required: Iterable[tuple[str, ...]], whose: str = "") -> str:
        if not (missing := [either for either in required if not positions.keys() & either]):
            return ""
        names = ", ".join(" or ".join(either) for either in missing)
        lead = f"{name} has no column for {names}{whose}. Its headers are: {list_headers(header)}."
        return "\n".join([lead, *(guesses.advice_for_missing(e, unread) for e in missing)])

    needs = [own.required for _, own in columns.of_plans]
    of_all = (either for either in dict.fromkeys(chain(*needs)) if all(either in n for n in needs))
    if refusal := lacking(of_all):
        raise CadanganError(refusal)
    refusals = {}
    for plan, own in columns.of_plans:
        if column := next((column for column in unmatched if column in own.used), None):
            refusals[plan] = _no_such_header(name, header, column, unmatched[column])
        elif refusal := lacking(own.required, f", which its rows of plan {plan} need"):
            refusals[plan] = refusal
    return refusals


def list_headers(header: Sequence[str]) -> str:
    return ", ".join(cell[:40] for cell in header[:40] if cell) or "none"
