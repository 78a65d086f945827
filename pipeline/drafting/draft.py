"""What a draft holds, and how the findings in policy files are added to it."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pipeline.assumptions.faults import Unfinished
from pipeline.core.basis import Basis
from pipeline.drafting import extracts
from pipeline.drafting.columns import Reading, read_headers
from pipeline.drafting.extracts import Findings, PlanFacts
from pipeline.files.sheet import Sheet
from pipeline.files.text import SPACES
from pipeline.language import tr, trn
from pipeline.policies import parsing
from pipeline.policies.cleaning import codes_of
from pipeline.policies.dates import MONTHS
from pipeline.policies.headers import header_key
from pipeline.policies.named_inputs import advising, for_input, input_of, matches
from pipeline.policies.survey import Source
from pipeline.spelling import squeezed
from schemas.basis import Input
from schemas.key_paths import KeyPath
from schemas.words import CURRENCIES

TO_FILL = Unfinished.CELL

_MEANINGS = {
    "sex": parsing.SEXES,
    "sex_2": parsing.SEXES,
    "status": parsing.STATUSES,
    "premium_frequency": parsing.FREQUENCIES | dict.fromkeys(parsing.SINGLE_PREMIUM, "single"),
}
_MONTH_NAMES = "|".join(sorted(MONTHS, key=len, reverse=True))
# The part of a file's name that changes from month to month.
_DATE = re.compile(
    rf"(?:\d\d?[-_. ]*)?(?<![a-z])(?:{_MONTH_NAMES})(?![a-z])(?:[-_. ]*\d+)?|\d[-_.\d]{{2,}}\d",
    re.IGNORECASE,
)
_MOST_LISTED = 40  # codes of one column


@dataclass
class Contents:
    """The keys of a draft, with what helps to fill them in. A key of None gets an empty cell."""

    keys: dict[str, Any] = field(default_factory=dict)
    notes: dict[KeyPath, dict[str, object]] = field(default_factory=dict)  # of a row, by header
    choices: dict[KeyPath, list[str]] = field(default_factory=dict)  # from the user's own files
    headers: list[tuple[str, str, str, str]] = field(default_factory=list)  # as the files have them
    new_plans: list[str] = field(default_factory=list)
    new_codes: list[str] = field(default_factory=list)  # those whose meaning is not known

    def put(self, path: KeyPath, value: object, note: str = "") -> None:
        table = self.keys
        for step in path[:-1]:
            table = table.setdefault(step, {})
        table[path[-1]] = value
        if note:
            self.notes.setdefault(path, {})["note"] = note


@dataclass
class _System:
    """The files that have one layout."""

    name: str  # of their input, if the basis has one for them
    is_read: bool  # whether the basis reads them as it is
    paths: list[str] = field(default_factory=list)
    sheets: list[Sheet] = field(default_factory=list)


def add_extracts(contents: Contents, files: Sequence[tuple[str, Path]], basis: Basis) -> None:
    """Add what the files hold and the basis lacks. A basis with no plans stands for none."""
    systems = _systems(files, basis)
    plans: dict[str, list[tuple[str, PlanFacts, bool]]] = {}
    for system in systems:
        name, of_claims = system.name, False
        # Among named inputs, files that [input] reads get a name too, so that they are missed.
        if not name and (basis.inputs or not system.is_read):
            name = _new_name(system.paths[0], contents)
            others = [path for other in systems if other is not system for path in other.paths]
            patterns = _patterns(system.paths, others)
            contents.put(("inputs", name, "files"), patterns, tr("* stands for any text."))
        if system.is_read:
            options = for_input(basis, system.name).input
            with advising(basis, system.name):
                layouts = [extracts.layout_of(s, options, basis.columns) for s in system.sheets]
                findings = extracts.survey_files(list(map(Source, system.sheets, layouts)), options)
            _add_codes(contents, name, findings, options, with_known=False)
        else:
            of_claims, findings = _add_input(contents, name, system, basis)
        for code, facts in findings.plans.items():
            plans.setdefault(code, []).append((name, facts, of_claims))
    for code in sorted(plans):
        _add_plan(contents, plans[code], basis)
    if not contents.keys.get("plans"):
        contents.new_plans.append(TO_FILL.value)
        contents.put(
            ("plans", TO_FILL.value), {}, tr("No plan code was found. Give each plan a row.")
        )


def _systems(files: Sequence[tuple[str, Path]], basis: Basis) -> list[_System]:
    systems: dict[object, _System] = {}
    for shown, path in files:
        name = input_of(whole := path.absolute().as_posix(), basis)
        options = for_input(basis, name).input
        sheets = extracts.open_extract(path, shown, options)
        is_read = bool(name) or extracts.is_read_by(basis, sheets[0])
        if not is_read and options != Input():
            sheets = extracts.open_extract(path, shown, Input())
        layout = frozenset(map(header_key, sheets[0].header)) - {""}
        system = systems.setdefault(name or layout, _System(name, is_read))
        system.paths.append(whole)
        system.sheets += sheets
    return list(systems.values())


def _add_input(
    contents: Contents, name: str, system: _System, basis: Basis
) -> tuple[bool, Findings]:
    """Say how to read a new layout. Returns whether it is of claims, and what its files hold."""
    place, first = ("inputs", name), system.sheets[0]
    header = [cell.strip(SPACES) for cell in first.header]
    rows = extracts.first_rows(first)
    reading = read_headers(header, rows)
    if shared := sorted(basis.input.model_fields_set):
        contents.put((*place, "unset"), shared, tr("The rows with no input are for other files."))
    _add_sheets(contents, place, system)
    alike = [
        s
        for s in system.sheets
        if set(map(header_key, s.header)) >= set(map(header_key, reading.known.values()))
    ]
    for suggestion in reading.suggestions:
        path = (*place, *suggestion.key.split("."))
        contents.put(path, TO_FILL, suggestion.note)
        choices = filter(None, (suggestion.value, *(header if "columns" in path else ())))
        contents.choices[path] = list(dict.fromkeys(choices))
    for column, cell in reading.known.items():
        contents.put((*place, "columns", column), cell)
        contents.choices[*place, "columns", column] = list(filter(None, header))
    if not reading.of_claims:
        _add_defaults(contents, place, reading)
    read_as = {cell: column for column, cell in reading.known.items()}
    for position, cell in enumerate(header):
        examples = rows[str(position)].drop_nulls().unique(maintain_order=True).head(3)
        shown = " | ".join(text.removesuffix(" 00:00:00")[:30] for text in examples)
        contents.headers.append((name, cell, read_as.get(cell, ""), shown))

    columns = reading.known | ({"plan": reading.plan_header} if reading.plan_header else {})
    unread = [cell for cell in header if cell and cell not in columns.values()]
    options = Input.model_validate({"columns": columns, "carry": unread})
    sources = [Source(sheet, extracts.layout_of(sheet, options)) for sheet in alike]
    findings = extracts.survey_files(sources, options)
    for key, cells in findings.unsettled.items():
        if key != parsing.LETTER_P.name:
            contents.put(
                (*place, key),
                TO_FILL,
                tr("The cells of {headers} do not settle it.", headers=cells),
            )
    _add_codes(contents, name, findings, options, with_known=True)
    return reading.of_claims, findings


def _new_name(path: str, contents: Contents) -> str:
    stem = "_".join(re.findall(r"[^\W_]+", _DATE.sub(" ", Path(path).name.split(".")[0]).lower()))
    taken = {name.lower() for name in contents.keys.get("inputs", ())}
    names = (f"{stem or 'input'}{f'_{n}' if n > 1 else ''}" for n in range(1, len(taken) + 2))
    return next(name for name in names if name not in taken)


def _patterns(paths: Sequence[str], others: Sequence[str]) -> list[str]:
    """For each file, the widest pattern that fits no file of another layout."""

    def candidates(path: Path) -> Iterator[str]:
        yield re.sub(r"\*[-_. *]*\*", "*", _DATE.sub("*", path.stem)) + path.suffix
        for folders in range(1, len(path.parts)):
            yield "/".join(path.parts[-folders:])

    def is_safe(pattern: str) -> bool:
        return not any(matches(other, [pattern]) for other in others)

    widest = (next(filter(is_safe, candidates(Path(path))), path) for path in paths)
    return list(dict.fromkeys(widest))


def _add_sheets(contents: Contents, place: KeyPath, system: _System) -> None:
    titles = list(dict.fromkeys(str(s.how["sheet"]) for s in system.sheets if "sheet" in s.how))
    if len(system.sheets) > len(system.paths):
        note = tr("Name the sheets that hold policies, of: {sheets}.", sheets="; ".join(titles))
        contents.put((*place, "sheet"), TO_FILL, note)
        contents.choices[*place, "sheet"] = ["; ".join(titles), *titles]


def _add_defaults(contents: Contents, place: KeyPath, reading: Reading) -> None:
    """Show what is taken for an absent column, where that moves a reserve most."""
    named = {*reading.known, *(s.key.partition(".")[2] for s in reading.suggestions)}
    notes = {
        "premium_frequency": tr(
            "No column says how often premiums are paid. If all rows pay alike, choose it here. "
            "Otherwise they are taken as yearly, unless the plan has single_premium."
        ),
        "status": tr("No column gives the status, so every row is taken as in force."),
    }
    for column, note in notes.items():
        if column not in named:
            contents.put((*place, "fill", column), None, note)


def _add_codes(
    contents: Contents, name: str, findings: Findings, options: Input, with_known: bool
) -> None:
    for column, counts in findings.codes.items():
        if len(findings.letter_p.get(column, ())) > 1:
            continue  # P differs between the files, so each must go on settling it for itself
        given = codes_of(column, options)
        rows: dict[str, tuple[str, int]] = {}
        for code, count in sorted(counts.items()):
            spelling, earlier = rows.get(code.lower(), (code, 0))
            rows[code.lower()] = spelling, earlier + count
        meanings = {c: _meaning(column, c, findings) for c in rows if c not in given}
        # Beside 3 and 6, the numbers 1 and 12 may be codes or months too.
        if with_known and any(code.isdigit() and not means for code, means in meanings.items()):
            meanings = {code: None if code.isdigit() else own for code, own in meanings.items()}
        for code, means in list(meanings.items())[:_MOST_LISTED]:
            if not means or (with_known and column != "currency"):
                spelling, count = rows[code]
                path = (*(("inputs", name) if name else ("input",)), "values", column, spelling)
                note = trn("{count} row", "{count} rows", count)
                if column == "premium_frequency":
                    note += ". " + tr("A number means that many payments a year.")
                contents.put(path, means or TO_FILL, note)
                if not means:
                    contents.new_codes.append(spelling)


def _meaning(column: str, code: str, findings: Findings) -> str | None:
    if column == "currency":
        return CURRENCIES.get(code)
    if code == "p" and parsing.LETTER_P.name not in findings.unsettled:
        return next(iter(findings.letter_p.get(column, ())), None)
    return _MEANINGS[column].get(code if code[:1].isdigit() else squeezed(code))


def _add_plan(contents: Contents, found: list[tuple[str, PlanFacts, bool]], basis: Basis) -> None:
    names, facts, of_claims = zip(*found, strict=True)
    plans = contents.keys.setdefault("plans", {})
    code = next((c for c in plans if c.strip().lower() == facts[0].code.lower()), facts[0].code)
    currencies = sorted({CURRENCIES.get(c, c) for own in facts for c in own.currencies})
    if code not in plans:
        contents.new_plans.append(code)
        needed = (
            ("method", "reserve_kind") if all(of_claims) else ("product", "method", "mortality")
        )
        plans[code] = dict.fromkeys(needed, TO_FILL)
        if any(own.has_loans for own in facts):
            plans[code]["cover"] = TO_FILL
        _add_currency(contents, code, currencies, basis)
    notes = contents.notes.setdefault(("plans", code), {})
    notes[tr("note: input")] = ", ".join(filter(None, names)) or None
    notes[tr("note: rows")] = sum(own.rows for own in facts)
    notes[tr("note: sum assured")] = round(sum(own.sum_assured for own in facts)) or None
    notes[tr("note: usual term")] = None if all(of_claims) else _usual_term(facts)
    if len(currencies) > 1:
        text = tr(
            "Its rows are in {currencies}, but a plan has one currency.",
            currencies=", ".join(currencies),
        )
        notes["note"] = text


def _add_currency(contents: Contents, code: str, currencies: list[str], basis: Basis) -> None:
    """The currency is a fact of the file, but its rate is the user's to give."""
    usual = str(contents.keys.get("defaults", {}).get("currency", "IDR")).upper()
    if not currencies or currencies == [usual]:
        return
    is_clear = len(currencies) == 1 and currencies[0] in CURRENCIES.values()
    contents.keys["plans"][code]["currency"] = currencies[0] if is_clear else TO_FILL
    is_converted = basis.exchange or not basis.cohorts
    has_rate = basis.exchange.rate(currencies[0]) if basis.exchange else currencies[0] == "IDR"
    if is_clear and is_converted and not has_rate:
        note = tr("What one {currency} is worth on the valuation date.", currency=currencies[0])
        contents.put(("exchange", "rates", currencies[0]), TO_FILL, note)


def _usual_term(facts: Sequence[PlanFacts]) -> str:
    """The term of most rows, or else the shortest and the longest."""
    terms = sum((own.months for own in facts), Counter[int | None]())
    [(usual, rows)] = terms.most_common(1)
    if 2 * rows > terms.total():
        return _in_words(usual)
    known = [months for months in terms if months is not None]
    return " – ".join(dict.fromkeys(map(_in_words, (min(known), max(known)))))


def _in_words(months: int | None) -> str:
    if months is None:
        return tr("none")
    if months % 12:
        return trn("{count} month", "{count} months", months)
    return trn("{count} year", "{count} years", months // 12)
