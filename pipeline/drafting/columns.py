"""Says which header holds each of our columns, and suggests one where it is not sure."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations

import polars as pl

from pipeline.files.text import SPACES
from pipeline.language import N_, tr
from pipeline.policies import guesses, headers
from pipeline.policies.headers import says, unit_conflict
from schemas.columns import ALL_INPUT_COLUMNS, REQUIRED_COLUMNS

_OF_CLAIMS = ("policy_id", "plan", "supplied_reserve")
_NUMBERS_A_ROW = (
    r"\b(no|nomor|nr|num|number|id|seq|cert|certificate|sertifikat|cov|coverage|rider|member"
    r"|peserta|polis|policy|kontrak|contract)\b"
)
_COUNTS_ROWS = r"^(no|nomor|nr|no urut|nomor urut|row|baris)$"  # it would hide a doubled row
_NAMES_A_PLAN = r"\b(plan|produk|prod|product|jenis|jns|type|tipe|kode|kd|code)\b"
_UNITS, _PRICE = r"\bunits?\b", r"\b(nab|nav|harga|price)\b"
_IS_AN_AMOUNT = r"^\D{0,4}[\d.,]*[1-9][\d.,]*$"
_MOST_PLANS = 200  # of a column that is only guessed to hold them


@dataclass(frozen=True)
class Suggestion:
    """A key that someone must fill in, or empty."""

    key: str
    note: str
    value: str = ""  # the likeliest one


@dataclass(frozen=True)
class Reading:
    known: dict[str, str]  # the header of each column
    suggestions: list[Suggestion]
    of_claims: bool  # whether the file holds supplied reserves, and no policies

    @property
    def plan_header(self) -> str | None:
        guessed = (s.value for s in self.suggestions if s.key == "columns.plan" and s.value)
        return self.known.get("plan") or next(guessed, None)


def read_headers(header: Sequence[str], rows: pl.DataFrame) -> Reading:
    """`rows` are the file's first rows as text, by position."""
    header = [cell.strip(SPACES) for cell in header]
    known, rivals = _known(header)
    of_claims = not known.keys() & {"sex", "issue_date", "birth_date", "issue_age"} and any(
        says(cell, r"klaim|claim|cadangan|reserve|ibnr") for cell in header
    )
    if claim := [c for c in header if of_claims and headers.header_key(c) in headers.CLAIM_NUMBERS]:
        known["policy_id"] = claim[0]
    cells = {cell: rows[str(n)] for n, cell in enumerate(header) if cell}
    unread = {n: cell for n, cell in enumerate(header) if cell and cell not in known.values()}
    wanted = _OF_CLAIMS if of_claims else [c for c in ALL_INPUT_COLUMNS if c != "supplied_reserve"]
    absent = [c for c in wanted if guesses.variants(c).isdisjoint({*known, *rivals})]
    likely = guesses.likeliest_headers(unread, rows, absent)
    if "plan" in absent and "plan" not in likely:
        likely |= dict.fromkeys(["plan"], next(_like_plans(list(unread.values()), cells), ""))
    suggestions = [
        Suggestion(f"columns.{column}", tr("Choose one of: {headers}.", headers=", ".join(cells)))
        for column, cells in rivals.items()
    ]
    if suggestion := _of_the_id(known, likely, cells):
        known.pop("policy_id", None)
        suggestions.append(suggestion)
    formulas = [] if of_claims else list(_formulas(known, list(unread.values()), cells))
    required = list(_OF_CLAIMS if of_claims else REQUIRED_COLUMNS)
    if not of_claims and not {*known, *rivals, *likely} & {"issue_age", "birth_date"}:
        required.append("birth_date")
    computed = {suggestion.key.removeprefix("compute.") for suggestion in formulas}
    for column in ALL_INPUT_COLUMNS:
        if column not in {*known, *rivals, *computed, "policy_id"}:
            suggestions += _of_a_column(column, likely.get(column, ""), column in required)
    return Reading(known, suggestions + formulas, of_claims)


def _known(header: Sequence[str]) -> tuple[dict[str, str], dict[str, list[str]]]:
    """The header of each column that has just one, and the rival headers of the others."""
    candidates: dict[str, list[str]] = {}
    for column_of in headers.known_headers(ALL_INPUT_COLUMNS, by_words=True):
        settled = set(candidates)
        taken = {cell for cells in candidates.values() for cell in cells}
        for cell in (cell for cell in header if cell not in taken):
            column = column_of(cell)
            if column and column not in settled and not unit_conflict(cell, column):
                candidates.setdefault(column, []).append(cell)
    ordered = {column: candidates[column] for column in ALL_INPUT_COLUMNS if column in candidates}
    known = {column: cells[0] for column, cells in ordered.items() if len(cells) == 1}
    return known, {column: cells for column, cells in ordered.items() if len(cells) > 1}


def _of_a_column(column: str, header: str, is_required: bool) -> Iterator[Suggestion]:
    key = f"columns.{column}"
    if header:
        text = N_("Perhaps {header}, if that is {meaning}.")
        if not is_required:
            text = N_("Perhaps {header}, if that is {meaning}. If no header is, empty this cell.")
        yield Suggestion(key, tr(text, header=header, meaning=guesses.meaning(column)), header)
    elif is_required:
        fill = f"fill.{column}"
        note = tr(
            "Choose the header that holds it, or give one value for all rows as {key}.",
            key=fill,
        )
        yield Suggestion(key, note)


def _like_plans(unread: Sequence[str], cells: dict[str, pl.Series]) -> Iterator[str]:
    for header in unread:
        if says(header, _NAMES_A_PLAN) and 0 < cells[header].drop_nulls().n_unique() <= _MOST_PLANS:
            yield header


def _of_the_id(
    known: dict[str, str], likely: dict[str, str], cells: dict[str, pl.Series]
) -> Suggestion | None:
    """Riders and members share a policy's number, so the id may need several headers."""

    def repeats(*parts: str) -> int:
        return int(pl.DataFrame([cells[part] for part in parts]).is_duplicated().sum())

    own = known.get("policy_id")
    if own and not repeats(own):
        return None
    numbers = [h for h in cells if says(h, _NUMBERS_A_ROW) and not says(h, _COUNTS_ROWS)]
    others = [h for h in numbers if h not in known.values() and h not in likely.values()]
    plan = known.get("plan") or likely.get("plan")
    first = own or likely.get("policy_id") or next(iter(others), None)
    further = [header for header in (*others, plan) if header and header != first]
    choices = (
        ((first, *more) for n in range(3) for more in combinations(further, n)) if first else ()
    )
    parts = "; ".join(next((choice for choice in choices if not repeats(*choice)), ()))
    if own and not parts:
        return None  # the rows are copies, which the valuation rejects
    if own:
        text = N_(
            "{header} is repeated in {count} rows. If those are riders or members, and no copies, "
            "the id may be {parts}."
        )
        note = tr(text, header=own, count=repeats(own), parts=parts)
    elif parts:
        note = tr("Perhaps {parts}, which tells the rows apart.", parts=parts)
    else:
        note = tr("Choose the header that tells the rows apart, or several with ; between them.")
    return Suggestion("columns.policy_id", note, parts)


def _formulas(
    known: dict[str, str], unread: Sequence[str], cells: dict[str, pl.Series]
) -> Iterator[Suggestion]:
    def has_amount(header: str) -> pl.Series:
        return cells[header].str.contains(_IS_AN_AMOUNT).fill_null(False)

    if (own := known.get("sum_assured")) and (lacking := ~has_amount(own)).any():
        fills = [h for h in unread if has_amount(h).any() and (has_amount(h) <= lacking).all()]
        if fills := [h for h in fills if says(h, r"anuitas|annuity|pensiun|pension")]:
            formula = f"[{own}] + {'12 * ' if headers.in_months(fills[0]) else ''}[{fills[0]}]"
            text = N_(
                "{header} is 0 or empty where {other} has an amount. The sum assured of an annuity "
                "is one year's payments, so perhaps {formula}. If not, empty this cell."
            )
            note = tr(text, header=own, other=fills[0], formula=formula)
            yield Suggestion("compute.sum_assured", note, formula)
    prices = [header for header in unread if says(header, _PRICE)]
    units = [h for h in unread if h not in prices and says(h, _UNITS)]
    if "fund_value" not in known and len(units) == len(prices) == 1:
        formula = f"[{units[0]}] * [{prices[0]}]"
        text = N_(
            "A unit-linked plan needs the value of its fund, which is perhaps {formula}. "
            "If you have no such plan, empty this cell."
        )
        yield Suggestion("compute.fund_value", tr(text, formula=formula), formula)
