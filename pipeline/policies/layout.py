"""Works out which of a file's headers holds which policy column."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import TypeVar

from pipeline.errors import CadanganError
from pipeline.files.arithmetic import Arithmetic, parse_arithmetic
from pipeline.files.notation import any_of
from pipeline.files.sheet import Kind, Sheet
from pipeline.files.text import SPACES
from pipeline.language import N_
from pipeline.messages import fragment, joined, warning
from pipeline.policies import guesses, headers
from pipeline.policies.derived import DerivedColumns, operand_name
from pipeline.policies.headers import header_key, unit_conflict
from pipeline.policies.parsing import DATE_ORDER, DECIMAL, SHARES
from schemas.basis import Input
from schemas.columns import LIABILITY_AMOUNTS, Columns

Surveyed = TypeVar("Surveyed")

_WORD_COLUMNS = ("plan", "sex", "sex_2", "premium_frequency", "status", "currency")
_OTHER_CURRENCY = N_(
    "{file}: '{header}' is in {named}, but the file has rows of plan {plan}, which is in "
    "{currency}. Give each amount in its plan's currency, and then take {named} out of the header."
)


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

    @property
    def in_cells(self) -> dict[str, int]:
        """The columns whose notation must be settled. A formula's headers stand for its column."""
        given = {name: n for name, n in self.positions.items() if n not in self.derived.computed}
        return given | {operand_name(header): n for header, n in self.derived.operands.items()}

    def tell_kinds(self, sheet: Sheet) -> None:
        """Tell the sheet what each column holds. One that a formula uses may be read itself too."""
        kinds = {n: _kind(column) for column, n in reversed(self.in_cells.items())}
        sheet.holds.clear()
        sheet.holds.update({n: kind for n, kind in kinds.items() if n < self.derived.width})
        sheet.holds.update(dict.fromkeys(self.derived.id_parts, "id"))


def _kind(column: str) -> Kind:
    if column in DATE_ORDER.columns:
        return "date"
    if column in SHARES:
        return "share"
    return "id" if column == "policy_id" else "word" if column in _WORD_COLUMNS else "number"


def in_either_layout(
    sheet: Sheet, options: Input, columns: Columns, survey: Callable[[Layout], Surveyed]
) -> Surveyed:
    """Survey a sheet by its headers in full or, if those do not serve, by their short forms too.

    So a file that can be valued without the short forms is never read in another way.
    """
    warnings, how = list(sheet.warnings), dict(sheet.how)
    try:
        return survey(match_headers(sheet.name, sheet.header, options, columns))
    except CadanganError:
        if not _only_by_words(sheet.header, columns):
            raise
    sheet.warnings[:] = warnings
    sheet.how.clear()
    sheet.how.update(how)
    return survey(match_headers(sheet.name, sheet.header, options, columns, by_words=True))


def _only_by_words(header: Iterable[str], columns: Columns) -> set[str]:
    unknown = (cell for cell in header if header_key(cell) not in headers.KNOWN)
    named = (headers.column_by_words(cell, "reversion" in columns.read) for cell in unknown)
    return {column for column in named if column and column in columns.read}


def match_headers(
    name: str, header: Sequence[str], options: Input, columns: Columns, by_words: bool = False
) -> Layout:
    header = [cell.strip(SPACES) for cell in header]
    carry = {header_key(cell) for cell in options.carry}
    if "supplied_reserve" in columns.read:
        options = _with_claim_number(header, options)
    formulas = {c: parse_arithmetic(f) for c, f in options.compute.items() if c in columns.read}
    stated = {c: h for c, h in options.columns.items() if c in columns.read and c not in formulas}
    unmatched = {
        column: _no_such_header(name, header, f"{key}.{column}", absent[0])
        for key, named in (
            ("columns", stated),
            ("compute", {c: f.headers for c, f in formulas.items()}),
        )
        for column, theirs in named.items()
        if (absent := [cell for cell in theirs if not _matches(header, cell)])
    }
    for column, refusal in unmatched.items():
        if all(column in own.used for _, own in columns.of_plans):
            raise CadanganError(refusal)
    stated = {column: theirs for column, theirs in stated.items() if column not in unmatched}
    positions, id_parts = _stated_columns(name, header, stated, options.values)
    derived = DerivedColumns(len(header), id_parts)
    if id_parts:
        positions["policy_id"] = derived.id_position
    computed = {}
    for column, formula in formulas.items():
        if column not in unmatched:
            operands = {operand: _position(name, header, operand) for operand in formula.headers}
            _check_operands(name, column, formula, {own: header[n] for own, n in operands.items()})
            computed[column] = derived.compute(formula, operands)
    # The header that a year's premium is computed from must not be taken for the instalment.
    barred = {
        (variant, derived.operands[operand])
        for column in computed
        for variant in guesses.variants(column)
        for operand in formulas[column].headers
    }
    free = {n: cell for n, cell in enumerate(header) if header_key(cell) not in carry}
    wanted = [column for column in columns.read if column not in computed]
    _add_known_columns(name, free, positions, wanted, barred, columns, by_words)
    periods = [column for column in headers.HELD_IN_YEARS if column in positions]
    in_months = [column for column in periods if headers.in_months(header[positions[column]])]
    positions |= computed
    for column, value in options.fill.items():
        if column in columns.read and column not in positions:
            positions[column] = derived.fill(value)
    # A column that a run does not store under its standard name is carried under the user's.
    stored = {position for column, position in positions.items() if column in columns.inputs}
    kept = {n: cell for n, cell in enumerate(header) if n not in stored or n in id_parts}
    used = {*positions.values(), *id_parts, *derived.operands.values()}
    unused = {n: cell for n, cell in kept.items() if n not in used}
    unread = {n: cell for n, cell in unused.items() if header_key(cell) not in carry}
    refusals = _refusals(name, header, positions, unread, unmatched, columns)
    amounts = _headers_of_amounts(header, positions, derived)
    warnings = []
    for plan, column, about in _in_other_currencies(amounts, columns):
        if column in LIABILITY_AMOUNTS:
            refusals.setdefault(plan, fragment(_OTHER_CURRENCY, file=name, plan=plan, **about))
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
    present |= set(filter(None, map(headers.column_by_words, header)))
    numbers = [cell for cell in header if header_key(cell) in headers.CLAIM_NUMBERS]
    if len(numbers) != 1 or "policy_id" in matched or present >= {"sex", "issue_date"}:
        return options
    return options.model_copy(update={"columns": options.columns | {"policy_id": numbers}})


def _check_operands(name: str, column: str, formula: Arithmetic, cells: Mapping[str, str]) -> None:
    """Refuse a header whose unit the formula does not convert. `cells` has it as the file has."""
    for operand, cell in cells.items():
        in_thousands = headers.in_thousands(cell) and max(formula.numbers, default=0) < 1000
        in_months = column in ("term", *headers.HELD_IN_YEARS) and headers.in_months(cell)
        is_amount = column in DECIMAL.columns
        other_unit = in_months or (is_amount and unit_conflict(cell, column))
        if (is_amount and in_thousands) or (other_unit and operand in formula.unscaled):
            raise CadanganError(
                "{file}: [input] compute.{column} does not convert '{cell}', whose header gives "
                "another unit than that of {column}. Multiply or divide it by a number in the "
                "formula. If the header is wrong, correct it in the file.",
                file=name,
                column=column,
                cell=cell,
            )


def _headers_of_amounts(
    header: list[str], positions: dict[str, int], derived: DerivedColumns
) -> Iterator[tuple[str, str]]:
    """Each column of money with its header, or with those that its formula adds as they stand."""
    for column in (column for column in DECIMAL.columns if column in positions):
        if formula := derived.computed.get(positions[column]):
            yield from ((column, header[derived.operands[own]]) for own in formula.unscaled)
        elif positions[column] < len(header):
            yield column, header[positions[column]]


def _in_other_currencies(
    amounts: Iterable[tuple[str, str]], columns: Columns
) -> Iterator[tuple[str, str, dict[str, str]]]:
    """Each plan and column of money whose header names a currency that is not the plan's."""
    for column, cell in amounts:
        if not (named := headers.currency_of(cell)):
            continue
        for plan, own in columns.of_plans:
            if column in own.used and named != own.currency:
                yield plan, column, {"header": cell, "named": named, "currency": own.currency}


def _matches(header: list[str], theirs: str) -> list[int]:
    exact = [n for n, cell in enumerate(header) if cell == theirs]
    return exact or [n for n, cell in enumerate(header) if header_key(cell) == header_key(theirs)]


def _position(name: str, header: list[str], theirs: str) -> int:
    matches = _matches(header, theirs)
    if len(matches) > 1:
        raise CadanganError(
            "{file} has the header '{header}' twice. Rename or remove one.",
            file=name,
            header=theirs,
        )
    return matches[0]


def _no_such_header(name: str, header: list[str], key: str, theirs: str) -> str:
    return fragment(
        "{file} has no header '{header}', which [input] {key} names. Its headers are: {headers}.",
        file=name,
        header=theirs,
        key=key,
        headers=list_headers(header),
    )


def _stated_columns(
    name: str, header: list[str], stated: dict[str, list[str]], with_codes: Collection[str]
) -> tuple[dict[str, int], list[int]]:
    """The positions of the columns that the basis names, and of the parts of a joined id."""
    places = {c: [_position(name, header, h) for h in theirs] for c, theirs in stated.items()}
    id_parts = places.pop("policy_id") if len(places.get("policy_id", ())) > 1 else []
    positions = {}
    for column, [position] in places.items():
        cell = header[position]
        coded = column in with_codes  # the basis then says what each cell means
        variant = headers.column_variant(cell, column)
        if variant == "term_months" and not coded and variant not in places:
            column = variant
        if not coded and (why := unit_conflict(cell, column)):
            raise CadanganError(
                "{file}: [input] columns gives '{header}' to {column}, but {why} If the header is "
                "wrong, correct it in the file.",
                file=name,
                header=cell,
                column=column,
                why=why,
            )
        positions[column] = position
    return positions, id_parts


def _add_known_columns(
    name: str,
    header: dict[int, str],
    positions: dict[str, int],
    wanted: Collection[str],
    barred: Collection[tuple[str, int]],
    columns: Columns,
    by_words: bool,
) -> None:
    for column_of in headers.known_headers(columns.read, by_words):
        candidates: dict[str, list[int]] = {}
        for position, cell in header.items():
            column = column_of(cell)
            if not column or column not in wanted or (column, position) in barred:
                continue
            is_free = column not in positions and position not in positions.values()
            if is_free and not unit_conflict(cell, column):
                candidates.setdefault(column, []).append(position)
        has_term = "term" in positions or "term" in candidates
        for column, (first, *others) in candidates.items():
            only_a_check = has_term and column == "end_date" and column not in columns.inputs
            if others and not only_a_check:
                cell = header[others[0]]
                raise CadanganError(
                    "{file}: both '{first}' and '{cell}' could be {column}. Remove one, or choose "
                    'in the basis with [input] columns.{column} = "{cell}".',
                    file=name,
                    first=header[first],
                    cell=cell,
                    column=column,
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

    def lacking(required: Iterable[tuple[str, ...]], plan: str | None = None) -> str:
        if not (missing := [either for either in required if not positions.keys() & either]):
            return ""
        text = N_("{file} has no column for {columns}. Its headers are: {headers}.")
        if plan is not None:
            text = N_(
                "{file} has no column for {columns}, which its rows of plan {plan} need. Its "
                "headers are: {headers}."
            )
        names = joined(", ", map(any_of, missing))
        lead = fragment(text, file=name, columns=names, plan=plan, headers=list_headers(header))
        return joined("\n", [lead, *(guesses.advice_for_missing(e, unread) for e in missing)])

    needs = [own.required for _, own in columns.of_plans]
    of_all = (either for either in dict.fromkeys(chain(*needs)) if all(either in n for n in needs))
    if refusal := lacking(of_all):
        raise CadanganError(refusal)
    refusals, short = {}, _only_by_words(unread.values(), columns)
    for plan, own in columns.of_plans:
        if column := next((column for column in unmatched if column in own.used), None):
            refusals[plan] = unmatched[column]
            continue
        # Rows that would all be rejected send the file to be read by its short forms.
        required = [*own.required, *(either for either in own.of_rows if short & set(either))]
        if refusal := lacking(required, plan):
            refusals[plan] = refusal
    return refusals


def list_headers(header: Sequence[str]) -> str:
    return ", ".join(cell[:40] for cell in header[:40] if cell) or fragment("none")
