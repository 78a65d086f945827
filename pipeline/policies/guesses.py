"""For a column that a file lacks, finds the header that most likely holds it, and gives advice."""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from enum import IntEnum
from functools import cache

import polars as pl
from polars import col

from pipeline.display.figures import label
from pipeline.errors import CadanganError
from pipeline.files import numbers
from pipeline.files.text import as_text, tidy
from pipeline.language import N_
from pipeline.messages import fragment, joined, warning, worded
from pipeline.policies import headers, parsing
from pipeline.policies.headers import KNOWN, SPELLINGS, header_key, unit_conflict, words_of
from schemas.columns import LIABILITY_AMOUNTS, RESERVED_NAMES, Columns

# A file needs only one column of each set.
_VARIANTS = (
    {"term", "term_months", "end_date"},
    {"mortality_rating", "extra_mortality"},
    {"premium", "annual_premium"},
)
# Where a header could mean something similar, the advice says what the column must hold.
_MEANINGS = {
    "plan": fragment("the code of each row's plan"),
    "issue_age": fragment("the age at issue, in years"),
    "issue_age_2": fragment("the second life's age at issue, in years"),
    "term": fragment("the whole term in years"),
    "term_months": fragment("the whole term in months"),
    "premium_term": fragment("how long premiums are paid from issue"),
    "deferral": fragment("the time from issue to the annuity's start"),
    "mortality_rating": fragment("a multiple of the table, where 100% is standard"),
    "extra_mortality": fragment("an extra mortality, where 0 is standard"),
    "premium": fragment("one instalment as billed"),
    "annual_premium": fragment("the amount of a year's premiums"),
    "loan_rate": fragment("the loan's yearly rate on its balance"),
    "fund_value": fragment("the value of the units on the valuation date, in money"),
    "accrued_bonus": fragment("all the bonus that has vested, in money"),
    "reversion": fragment("the share of the annuity that goes on to a spouse"),
    "supplied_reserve": fragment("the reserve to book, in money"),
}
_ALTERNATIVES = {"term": "term_months", "mortality_rating": "extra_mortality"}
_OTHER_MEANING = re.compile(
    r"\b(sisa|remaining|outstanding|total|akumulasi|cumulative|pertama|first|ke|net|netto|neto"
    r"|pemegang|holder|policyholder|owner|waris|beneficiary|agen|agent|teknis|aktuaria)\b"
)
# Small numbers are everywhere, so values alone prove nothing under such a header.
_OTHER_NUMBERS = re.compile(
    r"\b(usia|umur|age|hari|day|bulan|bln|month|months|tgl|tanggal|date|no|nomor|id|kode|code"
    r"|jumlah|jml|count|pols|duration|durasi|(policy|pol) year|tahun polis)\b"
)
_KEYWORDS = {
    "mortality_rating": {"mortalita", "mortalitas", "mortality"},
    "term": {"tenor"},
    "loan_rate": {"bunga"},
    "fund_value": {"dana", "investasi", "fund"},
    "accrued_bonus": {"bonus"},
    "reversion": {"janda", "duda"},
    "supplied_reserve": {"cadangan", "reserve", "estimasi"},
}


class Similarity(IntEnum):
    NONE = 0
    MENTIONS = 1  # Status Bayar
    ABBREVIATES = 2  # PREM_FREQ
    MISSPELLS = 3  # premium_trem


@dataclass(frozen=True)
class _Default:
    effect: str  # of leaving the column out
    fits: pl.Expr  # whether a cell could belong to the column
    differs: pl.Expr  # whether the default would be wrong for a cell


def _other_than(spellings: dict[str, str], default: str) -> pl.Expr:
    return parsing.word().is_in([word for word, ours in spellings.items() if ours != default])


# The columns whose default moves a reserve most.
_DEFAULTS = {
    "status": _Default(
        fragment("every policy is taken as in force"),
        parsing.word().is_in(parsing.STATUSES.keys()),
        _other_than(parsing.STATUSES, "in_force"),
    ),
    "premium_frequency": _Default(
        fragment("premiums are taken as yearly"),
        parsing.word().is_in(parsing.FREQUENCIES.keys()),
        _other_than(parsing.FREQUENCIES, "1") | parsing.word().is_in(parsing.SINGLE_PREMIUM),
    ),
    "premium_term": _Default(
        fragment("premiums run for the whole term"),
        numbers.years(col.text).is_between(1, 99),
        col.text.is_not_null(),
    ),
}


@dataclass(frozen=True)
class _Guess:
    column: str
    header: str
    similarity: Similarity
    by_values: bool = False  # whether the cells fit the column too

    @property
    def rank(self) -> tuple[bool, bool, int, bool]:
        misspelt = self.similarity == Similarity.MISSPELLS
        usable = not unit_conflict(self.header, self.column)
        return misspelt, usable, self.similarity + self.by_values, self.by_values

    def stops_the_run(self, columns: Columns) -> bool:
        if self.column == "end_date" and self.column not in columns.inputs:
            return False
        # A premium term that equals the term changes nothing, and the two were not compared.
        sure = self.by_values and self.column != "premium_term"
        return self.similarity >= (Similarity.ABBREVIATES if sure else Similarity.MISSPELLS)

    def remedy(self) -> str:
        if why := unit_conflict(self.header, self.column):
            return fragment("It cannot be read as that: {why}", why=why)
        meaning = _MEANINGS.get(self.column, fragment("that column"))
        setting = f'[input] columns.{self.column} = "{self.header}"'
        values = {"meaning": meaning, "setting": setting}
        text = N_("If it is {meaning}, add {setting} to the basis.")
        if self.column in headers.HELD_IN_YEARS and not headers.in_months(self.header):
            text = N_(
                "If it is {meaning}, in years, add {setting} to the basis. "
                "If it is in months, first end its header with (Bulan)."
            )
        elif other := _ALTERNATIVES.get(self.column):
            text = N_(
                "If it is {meaning}, add {setting} to the basis. "
                "If it is {otherwise}, use columns.{other} instead."
            )
            values |= {"otherwise": _MEANINGS[other], "other": other}
        return fragment(text, **values)


def advice_for_missing(either: Sequence[str], unread: Mapping[int, str]) -> str:
    """How to supply a required column, of which `either` lists the alternatives."""
    guesses = [guess for cell in unread.values() for guess in _by_header(cell, either)]
    if best := max(guesses, key=lambda guess: guess.rank, default=None):
        return fragment(
            "Is '{header}' meant to be {column}? {remedy}",
            header=best.header,
            column=best.column,
            remedy=best.remedy(),
        )
    column = either[0]
    what = joined("", [column, " (", _MEANINGS[column], ")"]) if column in _MEANINGS else column
    advice = fragment(
        'Add {what}, or name it in the basis with [input] columns.{column} = "its header".',
        what=what,
        column=column,
    )
    if column == "plan":
        text = N_(
            '{advice} If all rows are of one plan, add [input] fill = {{ plan = "its code" }}.'
        )
        return fragment(text, advice=advice)
    return advice


def check_optional_columns(
    name: str,
    present: Collection[str],
    unread: Mapping[int, str],
    columns: Columns,
    first_rows: pl.DataFrame,
) -> list[str]:
    """Warn or refuse, so that a column under an unknown header never silently takes its default."""
    optional = (column for column in columns.read if column not in LIABILITY_AMOUNTS)
    absent = [column for column in optional if variants(column).isdisjoint(present)]
    refusals, warnings = [], []
    for guess in _best_guesses(unread, first_rows, absent):
        column, cell = guess.column, guess.header
        text = N_('{remedy} If it is something else, add [input] carry = ["{header}"].')
        remedy = fragment(text, remedy=guess.remedy(), header=cell)
        about = {"file": name, "header": cell, "column": column, "remedy": remedy}
        if guess.stops_the_run(columns):
            refusals.append(
                fragment(
                    "{file}: is '{cell}' meant to be {column}? {remedy}",
                    file=name,
                    cell=cell,
                    column=column,
                    remedy=remedy,
                )
            )
        elif default := _DEFAULTS.get(column):
            warnings.append(warning("column_takes_default", **about, effect=default.effect))
        else:
            warnings.append(warning("column_not_read", **about))
    if refusals:
        raise CadanganError(joined("\n", refusals))
    return warnings


def likeliest_headers(
    unread: Mapping[int, str], first_rows: pl.DataFrame, absent: Sequence[str]
) -> dict[str, str]:
    """For each absent column that has one, the header that could be read as it."""
    best = _best_guesses(unread, first_rows, absent)
    return {g.column: g.header for g in best if not unit_conflict(g.header, g.column)}


def meaning(column: str) -> str:
    """What a column must hold, in the reader's language."""
    return worded(_MEANINGS[column]) if column in _MEANINGS else label(column).lower()


def _best_guesses(
    unread: Mapping[int, str], first_rows: pl.DataFrame, absent: Sequence[str]
) -> list[_Guess]:
    guesses = [
        guess
        for position, cell in unread.items()
        if _is_unclaimed(cell)
        for guess in _guesses(cell, first_rows[str(position)], absent)
        # The date of birth gives the age, so an age that is not the age at issue is no loss.
        if not (guess.column.startswith("issue_age") and unit_conflict(cell, guess.column))
    ]
    return _likeliest(guesses)


def variants(column: str) -> set[str]:
    return next((forms for forms in _VARIANTS if column in forms), {column})


def _is_unclaimed(header: str) -> bool:
    """False for the name of a result, or of a column that is read under another header."""
    column = KNOWN.get(header_key(header))
    taken = column and not unit_conflict(header, column)
    return not taken and header.casefold() not in RESERVED_NAMES


def _possible(header: str, absent: Sequence[str]) -> Sequence[str]:
    """A header that speaks of a spouse cannot hold a column of the insured."""
    if headers.says(header, headers.OF_A_SPOUSE):
        return [column for column in absent if column.endswith(("_2", "reversion"))]
    return absent


def _by_header(header: str, absent: Sequence[str]) -> Iterator[_Guess]:
    for column in _possible(header, absent):
        similarity = _similarity(header, column)
        if similarity < Similarity.MISSPELLS and _OTHER_MEANING.search(words_of(header)):
            continue
        if similarity:
            yield _Guess(headers.column_variant(header, column), header, similarity)


def _guesses(header: str, cells: pl.Series, absent: Sequence[str]) -> Iterator[_Guess]:
    named = list(_by_header(header, absent))
    fitting = _by_values(cells, [c for c in _possible(header, absent) if c in _DEFAULTS])
    yield from (_Guess(g.column, header, g.similarity, g.column in fitting) for g in named)
    if fitting and not named and not _OTHER_MEANING.search(words_of(header)):
        numeric = as_text(cells).str.contains(r"^\s*\d").any()
        if not (numeric and _OTHER_NUMBERS.search(words_of(header))):
            yield _Guess(fitting[0], header, Similarity.NONE, by_values=True)


def _by_values(cells: pl.Series, absent: Sequence[str]) -> list[str]:
    """The absent columns that most of the cells fit, and whose default some cell contradicts."""
    if not absent:
        return []
    texts = as_text(cells).unique().to_frame("text").select(tidy(col.text)).drop_nulls()
    tests = {
        name: (_DEFAULTS[name].fits.fill_null(False).mean() > 0.5) & _DEFAULTS[name].differs.any()
        for name in sorted(absent, key=list(_DEFAULTS).index)
    }
    return [test.name for test in texts.select(**tests) if test.item()]


def _likeliest(guesses: Sequence[_Guess]) -> list[_Guess]:
    """Keep the best header for each column and its variants, and use no header twice."""
    chosen: list[_Guess] = []
    for guess in sorted(guesses, key=lambda guess: guess.rank, reverse=True):
        forms = variants(guess.column)
        if not any(other.header == guess.header or other.column in forms for other in chosen):
            chosen.append(guess)
    return chosen


def _similarity(header: str, column: str) -> Similarity:
    words = words_of(header).split()[:12]
    if _misspells(header, column):
        return Similarity.MISSPELLS
    if _abbreviates(words, column):
        return Similarity.ABBREVIATES
    mentions = _mentions(words, column) or headers.column_by_words(header) == column
    return Similarity.MENTIONS if mentions else Similarity.NONE


@cache
def _keys_of(column: str) -> list[str]:
    return [spelling for spelling, ours in KNOWN.items() if ours == column]


def _misspells(header: str, column: str) -> bool:
    theirs = header_key(re.sub(r"[(\[].*", "", header))
    if column.endswith("_2") != theirs.endswith(("2", "dua")):
        return False  # a typo in a first life's header is no sign of a second life
    for spelling in _keys_of(column):
        allowed = 2 if len(spelling) >= 9 else 1 if len(spelling) >= 4 else 0
        is_near = abs(len(spelling) - len(theirs)) <= 2 and len(set(spelling) - set(theirs)) <= 2
        if is_near and _edit_distance(theirs, spelling) <= allowed:
            return True
    return False


def _abbreviates(words: list[str], column: str) -> bool:
    """Whether the words are those of a known header with some letters left out."""
    if column not in SPELLINGS or len(words) < 2 or min(map(len, words)) < 2:
        return False
    pattern = re.compile(" ".join("".join(f"{c}[^ ]*" for c in word) for word in words))
    return any(pattern.fullmatch(words_of(s)) for s in (column, *SPELLINGS[column].split(",")))


def _mentions(words: list[str], column: str) -> bool:
    ends = range(len(words) + 1)
    runs = {header_key("".join(words[a:b])) for a in ends for b in ends if a < b}
    has_keyword = bool(runs & _KEYWORDS.get(column, set()))
    return has_keyword or any(KNOWN.get(run) == column and len(run) >= 6 for run in runs)


def _edit_distance(a: str, b: str) -> int:
    """How many letters must be added, dropped, changed or swapped to turn a into b."""
    d = {(i, j): i + j for i in range(len(a) + 1) for j in range(len(b) + 1)}
    for i in range(1, len(a) + 1):
        for j in range(1, len(b) + 1):
            change = 0 if a[i - 1] == b[j - 1] else 1
            d[i, j] = min(d[i - 1, j] + 1, d[i, j - 1] + 1, d[i - 1, j - 1] + change)
            if i > 1 and j > 1 and a[i - 2 : i] == b[j - 2 : j][::-1]:
                d[i, j] = min(d[i, j], d[i - 2, j - 2] + 1)
    return d[len(a), len(b)]
