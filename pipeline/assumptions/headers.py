"""Finds a table's header, and reads its words. A column with an unknown word gives a warning."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Container, Sequence, Set
from dataclasses import dataclass

from pipeline.errors import CadanganError
from pipeline.files import limits
from pipeline.files.sheet import HeaderFinder, Preview, titles_of
from pipeline.files.text import SPACES
from pipeline.language import N_
from pipeline.messages import fragment
from pipeline.spelling import squeezed
from schemas.words import CURRENCIES

HeaderTest = Callable[[str], bool]

PARAMETER_ROWS = 12  # this many rows may stand between a header and its table
PER_MILLE = re.compile(r"‰|per ?mil|per ?1[.,]?000\b|^1[.,]?000 ?\W?q", re.IGNORECASE)
# But "qx 110%" is a share of a table, not a unit.
PER_CENT = re.compile(r"(?<!\d)(?<!\d )%|\b(?:persen|per ?cent)\b", re.IGNORECASE)
_PER_AMOUNT = re.compile(
    r"per[\s_]*(?:rp\.?|idr|usd|\$)?\s*(10*(?:[., ]000)*)(?![\d.,]*\d)\s*(\w*)"
)
MULTIPLES = {"ribu": 1e3, "rb": 1e3, "thousand": 1e3, "juta": 1e6, "jt": 1e6, "million": 1e6}


def words(text: str) -> frozenset[str]:
    return frozenset(text.split())


PER_YEAR = {"years": 1, "half_years": 2, "quarters": 4, "months": 12, "weeks": 52, "days": 365}
UNITS = {
    "years": fragment("years"),
    "half_years": fragment("half_years"),
    "quarters": fragment("quarters"),
    "months": fragment("months"),
    "weeks": fragment("weeks"),
    "days": fragment("days"),
}
ONE = {
    "half_years": fragment("half year"),
    "quarters": fragment("quarter"),
    "months": fragment("month"),
    "weeks": fragment("week"),
    "days": fragment("day"),
}
PERIOD_WORDS = {
    "years": words("y yr yrs year years t th thn tahun yearly annual annually tahunan"),
    "half_years": words("semester semesters smt semesteran semiannual semiannually"),
    "quarters": words("qtr qtrs quarter quarters quarterly kuartal kwartal triwulan triwulanan tw"),
    "months": words("m mo mth mths month months b bl bln bulan monthly bulanan"),
    "weeks": words("w wk week weeks minggu weekly mingguan"),
    "days": words("d day days h hari daily harian"),
}
UNIT_OF = {word: unit for unit, spellings in PERIOD_WORDS.items() for word in spellings}
MONTH_NAMES = words(
    "jan feb mar apr may mei jun jul aug agu sep oct okt nov dec des january januari february "
    "februari march maret april june juni july juli august agustus september october oktober "
    "november december desember"
)
# These words never change the meaning of a column.
_NEUTRAL = PERIOD_WORDS["years"] | words(
    "a an at the of in for per dalam untuk ke p pa annum percent cent pct persen mille mil permil"
)


@dataclass(frozen=True)
class Vocabulary:
    """The words that can stand in the header of one kind of column."""

    holds: str  # what such a column holds, to follow "it was read as"
    key: str  # the basis key that names the column
    names: Set[str]  # a header with one of these words claims to be such a column
    allowed: Set[str] = frozenset()  # these may stand beside them
    excluded: Set[str] = frozenset()  # a header with one of these is plainly something else
    setting: str = ""  # the setting that silences a warning, if naming one column would not do

    def unknown_words(self, header: str) -> list[str]:
        known = _NEUTRAL | self.names | self.allowed
        distinct = dict.fromkeys(words_of(header))
        return [word for word in distinct if word not in known and not word.isdigit()]

    def is_named_by(self, header: str) -> bool:
        return has_word(header, self.names)

    def is_ruled_out_by(self, header: str) -> bool:
        return has_word(header, self.excluded)


def words_of(text: str) -> list[str]:
    """The words in lower case and without accents. A fixed phrase counts as one word."""
    letters = unicodedata.normalize("NFKD", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text))
    letters = "".join(letter for letter in letters if not unicodedata.combining(letter))
    spaced = " ".join(re.findall(r"[^\W\d_]+|\d+", letters.casefold()))
    spaced = re.sub(r"\b(half|semi|setengah) (year|annual|tahun)\w*", "semiannual", spaced)
    return spaced.replace("zero coupon", "zero").split()


def has_word(header: str, wanted: Set[str]) -> bool:
    return not wanted.isdisjoint(words_of(header))


def unit_of_time(header: str, known: Container[str] = UNIT_OF) -> str | None:
    """The key of PER_YEAR that a header names. A lone letter, such as t or m, is only a symbol."""
    tokens = words_of(header)
    units = [word for word in tokens if word in known and (len(word) > 1 or len(tokens) > 1)]
    return UNIT_OF[max(units, key=len)] if units else None


def period_of_rates(text: str) -> str | None:
    """The period under a year that a text gives its rates, as in monthly, per bulan, p.m. or (bln).

    Akhir bulan, Semester II and per bulan Juni only say when they were taken.
    """
    marked = re.sub(r"/|\((?=\s*[a-z]+\s*\))", " per ", text, flags=re.IGNORECASE)
    tokens = ["", *words_of(re.sub(r"(?i)\bp\.?m\b", "monthly", marked)), ""]
    for before, word, after in zip(tokens, tokens[1:], tokens[2:], strict=False):
        is_adjective = word.endswith(("ly", "nan", "uan", "ian", "ran", "annual"))
        dated = after in MONTH_NAMES or after.isdigit() or after in ("i", "ii", "iii", "iv")
        is_short = UNIT_OF.get(word, "years") != "years" and len(word) > 1
        if is_short and (is_adjective or (before == "per" and not dated)):
            return UNIT_OF[word]
    return None


def currency_of(header: str) -> str | None:
    return next((CURRENCIES[word] for word in words_of(header) if word in CURRENCIES), None)


def per_amount(header: str) -> float:
    """The divisor that a header gives its values, such as 100 for % or 1000 for "per 1.000"."""
    if amount := _PER_AMOUNT.search(header.casefold()):
        return int(re.sub(r"\D", "", amount[1])) * MULTIPLES.get(amount[2], 1)
    if re.search(r"per ?(million|juta)", header, re.IGNORECASE):
        return 1e6
    return 1000 if PER_MILLE.search(header) else 100 if PER_CENT.search(header) else 1


def header_finder(
    wanted: Sequence[HeaderTest],
    *,
    past_parameters: bool,
    number: str = r"\W*\d",
    least_filled: int = 2,
) -> HeaderFinder:
    """Find the row with most of the wanted headers, above a cell that starts like a `number`.

    With `past_parameters`, other rows may stand under a row that has every header.
    """

    def find(rows: Preview) -> tuple[int, int]:
        filled = [index for index, row in enumerate(rows) if "".join(row).strip()]
        numbered = [any(re.match(number, cell) for cell in rows[index]) for index in filled]
        best = (0, False, filled[0] if filled else 0)
        for n, index in enumerate(filled[: limits.HEADER_ROWS]):
            if best[:2] == (len(wanted), True):
                break  # no later row can be better
            score = sum(any(map(test, rows[index])) for test in wanted)
            reach = PARAMETER_ROWS if score == len(wanted) and past_parameters else 1
            below = numbered[n + 1 : n + 1 + reach]
            is_wide = len(rows[index]) > 1 and len(titles_of([rows[index]])) >= least_filled
            if score and is_wide and any(below) and (score, below[0]) > best[:2]:
                best = (score, below[0], index)
        return best[0], best[2]

    return find


def header_test(name: str | None, by_default: HeaderTest) -> HeaderTest:
    """Test for the header that a key names, which may start with the label above the header."""
    if not name:
        return by_default
    wanted = squeezed(name)

    def is_named(header: str) -> bool:
        key = squeezed(header)
        return key == wanted or (bool(key) and wanted.endswith(key))

    return is_named


def labels_above(headers: Sequence[str], above: Preview) -> list[str]:
    """For each header that occurs twice, the label that tells it apart: the nearest on its left."""
    uses = Counter(filter(None, headers))
    for row in reversed(above):
        labels = [
            next((cell.strip(SPACES) for cell in row[: n + 1][::-1] if cell.strip(SPACES)), "")
            if uses[header] > 1
            else ""
            for n, header in enumerate(headers)
        ]
        if len({pair for pair in zip(labels, headers, strict=True) if pair[1]}) > len(uses):
            return labels
    return [""] * len(headers)


def nearest_on_the_left(positions: Sequence[int], of: int) -> int:
    """The last position before `of`, or else the first. It pairs columns of tables side by side."""
    return max((position for position in positions if position < of), default=positions[0])


def advice_on_repeats(names: Sequence[str]) -> str:
    twice = [name for name, uses in Counter(filter(None, names)).items() if uses > 1]
    text = N_(" Since {header} heads two columns, first rename one.")
    return fragment(text, header=quoted(twice[-1:])) if twice else ""


def not_one_column(
    file: str, name: str, count: int, key: str, names: Sequence[str]
) -> CadanganError:
    """The error for a key whose `name` is that of no column, or of several."""
    text = N_("{file} has no columns called '{name}'. Set {key} to just one of: {headers}.{advice}")
    if count:
        text = N_(
            "{file} has {count:d} columns called '{name}'. Set {key} to just one of: "
            "{headers}.{advice}"
        )
    about = {"file": file, "name": name, "count": count, "key": key, "headers": quoted(names)}
    return CadanganError(text, **about, advice=advice_on_repeats(names))


def quoted(headers: Sequence[str]) -> str:
    return ", ".join(f'"{header.strip(SPACES)}"' for header in headers if header.strip(SPACES))
