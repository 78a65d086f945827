"""Finds the columns of a mortality table: its ages, its rates for each sex, and any durations."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise, takewhile

import polars as pl

from pipeline.assumptions import headers
from pipeline.assumptions.grid import Grid
from pipeline.assumptions.headers import PER_MILLE, Vocabulary, advice_on_repeats, quoted, words
from pipeline.assumptions.mortality_checks import Reading, names_another_table
from pipeline.errors import CadanganError
from pipeline.files.sheet import Preview, Sheet
from pipeline.files.text import SPACES, as_text
from pipeline.messages import fragment
from pipeline.spelling import squeezed
from schemas.table_keys import TableFile

_AGE = {"age", "usia", "umur", "edad", "eta", "alter", "x", "agex", "usiax", "umurx"}
_MALE = {"male", "males", "men", "m", "pria", "laki", "lakilaki", "hombre", "hombres", "homme"}
_FEMALE = {"female", "females", "women", "f", "wanita", "perempuan", "mujer", "mujeres", "femme"}
_INITIALS = ({"L": "M", "P": "F"}, {"P": "M", "W": "F"})
# Central rates, forces of mortality and chances of survival, which pass every check on q_x.
_LIKE_Q = re.compile(
    r"(?<![a-z])([mpμµ]|mu)[\W_]*x(?![a-z])|central (death|mortality|rate)|force of|survival",
    re.IGNORECASE,
)
_Q_OR_L = re.compile(r"(?<![a-z])([ql])[\W_]*[xy]", re.IGNORECASE)
_WHOLE = r"\s*\d+([.,]0+)?\s*$"

AGES = Vocabulary(
    fragment("the ages"),
    "age_column",
    _AGE,
    words("attained last nearest next birthday dicapai exact anos anni ans jahre"),
)
RATES = Vocabulary(
    fragment("the rates of death"),
    "column",
    frozenset(),  # a second column that claims to hold them is refused by `choose`
    _MALE.union(_FEMALE)
    | words(
        "q qx qy l lx ly x w rate rates mortality mortalita mortalitas death deaths dying "
        "probability peluang angka meninggal kematian tingkat lives survivors number table tabel "
        "tmi cso i ii iii iv ultimate ult unisex total both sexes thousand ribu"
    ),
    words(
        "p px py d dx dy e ex ey m mx mu ax l lx ly tx nx cx sx rx v vx no nomor total unisex "
        "gabungan expectancy harapan survival scale improvement factor faktor central force"
    )
    | _AGE - {"x"},
)

_DURATION = re.compile(r"(?:dur[a-z]*|year|tahun(?:ke)?)?(\d{1,2})")
_ULTIMATE = re.compile(r"\bult|\d\s*\+", re.IGNORECASE)
_LATER_AGE = re.compile(r"x\]?\s*\+\s*(\d{1,2})(?![\d%])", re.IGNORECASE)  # as in q[x]+2

ADVICE_ON_A_GRID = fragment(
    " But if the columns are the years since issue, and the last has the ultimate rates, name "
    "none of them, and add select_by and ultimate_by."
)


@dataclass(frozen=True)
class Column:
    position: int
    header: str
    holds: str | None  # qx or lx
    sex: str | None
    above: str = ""  # the cell above the header that gave the sex
    table: str = ""  # the label that tells one table from another beside it

    @property
    def name(self) -> str:
        return " ".join(filter(None, (self.table, self.above, self.header)))

    @property
    def spellings(self) -> tuple[str, ...]:
        """The names that a key may give it."""
        return self.header, f"{self.above} {self.header}".strip(), self.name

    def without_rates(self) -> "Column":
        return replace(self, holds=None, sex=None)


def find_columns(sheet: Sheet, reading: Reading) -> list[Column]:
    """What each column holds, and for which sex, by its header and the rows above that."""
    keys, above = reading.keys, sheet.above
    columns = _by_headers(sheet.header)
    if reading.as_format_1:
        return columns
    columns = [c.without_rates() if is_lookalike(c.header) else c for c in columns]
    columns = _with_sexes_above(columns, above, keys)
    if not (keys.is_mortality or keys.column):
        # An improvement scale beside the table may have a column for each sex too.
        kept = [c.without_rates() if is_in_another_table(c, above) else c for c in columns]
        if any(column.holds for column in kept):
            columns = kept
    labels = headers.labels_above([column.name for column in columns], above)
    return [replace(c, table=label) for c, label in zip(columns, labels, strict=True)]


def _by_header(position: int, header: str) -> Column:
    header = header.strip(SPACES)
    letters = unicodedata.normalize("NFKD", PER_MILLE.sub(" q ", header)).casefold()
    tokens = set(re.findall(r"[a-z]+|\d+", _Q_OR_L.sub(r" \1x ", letters)))
    male, female = bool(tokens & _MALE), bool(tokens & _FEMALE)
    sex = "M" if male and not female else "F" if female and not male else None
    holds = None
    if tokens & {"qx", "q", "rate", "rates", "mortalita", "mortalitas"}:
        holds = "qx"
    elif "lx" in tokens or tokens == {"l"}:
        holds = "lx"
    elif sex and not tokens & {"px", "dx", "ex", "nx", "cx", "mx"}:
        holds = "qx"
    return Column(position, header, holds, sex)


def _by_headers(row: Sequence[str]) -> list[Column]:
    columns = [_by_header(position, header) for position, header in enumerate(row)]
    for sex_of in _INITIALS:
        if set(sex_of) <= {column.header for column in columns}:
            columns = [
                replace(c, holds="qx", sex=sex_of[c.header]) if c.header in sex_of else c
                for c in columns
            ]
    return columns


def is_lookalike(header: str) -> bool:
    """Whether a header only resembles q_x, as m(x) and "central death rate" do."""
    return bool(_LIKE_Q.search(header)) and not _Q_OR_L.search(header)


def _with_sexes_above(columns: list[Column], above: Preview, keys: TableFile) -> list[Column]:
    """Give each column of q_x or l_x the sex that a row above the header names for it."""
    for row in reversed(above):
        labels = [c for c in _by_headers(row) if c.header and not is_age(c.header, keys)]
        if {"M", "F"} <= {label.sex for label in labels}:
            break
    else:
        return columns
    labelled = {}
    for holds in ("qx", "lx"):
        group = [c for c in columns if c.holds == holds and not c.sex]
        if len(group) > 1:
            for column, label in _pair_with_labels(group, labels):
                labelled[column] = replace(column, sex=label.sex, above=label.header)
    return [labelled.get(column, column) for column in columns]


def _pair_with_labels(columns: list[Column], labels: list[Column]) -> list[tuple[Column, Column]]:
    """A label is over the first column of its group, as when merged, or anywhere over the group."""
    labels = labels[:1] + [b for a, b in pairwise(labels) if a.header != b.header]
    if len(labels) == len(columns) and len({squeezed(c.header) for c in columns}) == 1:
        pairs = list(zip(columns, labels, strict=True))
        in_turn = all(
            column.position < next_label.position and label.position < next_column.position
            for (column, label), (next_column, next_label) in pairwise(pairs)
        )
        return pairs if in_turn else []
    if labels[0].position > columns[0].position:
        return []
    pairs = [(c, [label for label in labels if label.position <= c.position][-1]) for c in columns]
    return pairs if {"M", "F"} <= {label.sex for _, label in pairs} else []


def is_in_another_table(column: Column, above: Preview) -> bool:
    return any(map(names_another_table, titles_over(column.position, above)))


def titles_over(position: int, above: Preview) -> list[str]:
    """In each row above the header, the nearest text at or to the left of a column."""
    rows = ([cell for cell in row[: position + 1] if cell.strip()] for row in above)
    return [cells[-1] for cells in rows if cells]


def is_age(header: str, keys: TableFile) -> bool:
    if keys.age_column:
        return squeezed(header) == squeezed(keys.age_column)
    return squeezed(re.sub(r"\(.*", "", header)) in _AGE


def find_header(rows: Preview, keys: TableFile, format_version: int) -> tuple[int, int]:
    """The score and the index of a row that names ages or rates, above a whole number."""

    def heads_rates(header: str) -> bool:
        named = keys.column and squeezed(keys.column) == squeezed(header)
        return bool(named or _by_header(0, header).holds)

    tests = (lambda header: is_age(header, keys), heads_rates)
    finder = partial(headers.header_finder, tests, number=_WHOLE, least_filled=1)
    # In a header of two rows, the lower one says which columns hold the rates, so it comes first.
    score, index = finder(past_parameters=False)(rows)
    return (score, index) if score else finder(past_parameters=format_version >= 3)(rows)


def choose(columns: list[Column], keys: TableFile, sexes: str, advice: str) -> dict[str, Column]:
    """The column of rates for each of these sexes that the table has. `advice` ends a refusal."""
    if keys.column:
        is_header = any(squeezed(keys.column) == squeezed(c.header) for c in columns)
        table = [c for c in columns if c.table and squeezed(c.table) == squeezed(keys.column)]
        if is_header or not table:
            return _named(columns, keys, keys.column, sexes)
        columns = table
    for holds in [keys.holds] if keys.holds else ["qx", "lx"]:
        # The key `holds` also decides for a column whose own header gives its sex.
        group = [c for c in columns if c.holds == holds or (keys.holds and c.sex and not c.above)]
        by_sex = {}
        for sex in sexes:
            of_sex = [c for c in group if c.sex == sex]
            by_sex[sex] = _prefer_lower_case([c for c in of_sex if c.above]) or of_sex
        if not any(c.sex for c in group) and len(only := _prefer_lower_case(group)) == 1:
            return dict.fromkeys(sexes, only[0])
        lengths = set(map(len, by_sex.values()))
        if lengths == {1} or (lengths == {0, 1} and len(group) == 1):
            return {s: replace(of_sex[0], holds=holds) for s, of_sex in by_sex.items() if of_sex}
        if group:
            break
    raise CadanganError(
        "{file}: it is not clear which column holds the rates. Its columns are {headers}. Name "
        'the one that holds q_x or l_x with mortality = {{ file = "{file}", column = "…" }}, or '
        "one for each sex with mortality = {{ male = {{ file = …, column = … }}, female = {{ … }} "
        "}}.{repeats}{advice}",
        file=keys.file,
        headers=quoted([c.name for c in columns]),
        repeats=advice_on_repeats([c.name for c in columns]),
        advice=advice,
    )


def _prefer_lower_case(columns: list[Column]) -> list[Column]:
    """Of qx and Qx, or of lx and Lx, the lower-case one is meant."""
    lower = [c for c in columns if c.header[:1].islower()]
    is_pair = len(columns) == 2 and len({squeezed(c.header) for c in columns}) == 1
    return lower if is_pair and len(lower) == 1 else columns


def _named(columns: list[Column], keys: TableFile, header: str, sexes: str) -> dict[str, Column]:
    named = [c for c in columns if header.strip(SPACES) in c.spellings]
    named = named or [c for c in columns if squeezed(header) in map(squeezed, c.spellings)]
    named = [replace(c, holds=keys.holds or c.holds or "qx") for c in named]
    if len(named) == 1:
        return dict.fromkeys(sexes, named[0])
    if sorted(c.sex or "" for c in named) == ["F", "M"]:
        return {sex: c for sex in sexes for c in named if c.sex == sex}
    raise headers.not_one_column(keys.file, header, len(named), "column", [c.name for c in columns])


def age_position(grid: Grid, column: Column, keys: TableFile) -> int:
    """The nearest column of ages on the left or, if none is named, the one that counts from 0."""
    sheet, above = grid.sheet, grid.sheet.above
    named = [n for n, header in enumerate(sheet.header) if is_age(header, keys)]
    # A header that is merged with the cell above it has its text there.
    blank = [n for n, header in enumerate(sheet.header) if not header.strip(SPACES)]
    merged = [n for n in blank for row in above[-2:] if is_age("".join(row[n : n + 1]), keys)]
    if named or merged:
        return headers.nearest_on_the_left(named or merged, of=column.position)
    # A column of row numbers starts at 1, or has no header.
    headed = [n for n, header in enumerate(sheet.header) if header.strip()]
    positions = [] if keys.age_column else [n for n in headed if _counts_from_0(grid, n)]
    if above and not positions:  # in a header of two rows, the lower may have only the units
        positions = [n for n, cell in enumerate(above[-1]) if is_age(cell, keys)]
    if len(positions) != 1 or positions[0] >= len(sheet.header):
        raise CadanganError(
            "{place}: no column of ages was found. Head it 'age', or name it with mortality = {{ "
            'file = "{file}", age_column = "…" }}.',
            place=sheet.name,
            file=keys.file,
        )
    return positions[0]


def _counts_from_0(grid: Grid, position: int) -> bool:
    values = as_text(grid.rows[str(position)]).cast(pl.Float64, strict=False).drop_nulls()
    return len(values) > 1 and values[0] == 0 and (values.diff() == 1).all()


def ultimate_column(columns: list[Column]) -> Column | None:
    """The ultimate rates of a select table with headers such as Duration 0, 1 and Durations 2+."""
    matches = [c for c in columns if _ULTIMATE.search(c.header) and durations_before(c, columns)]
    is_select = len(matches) == 1 and not any(c.holds for c in columns)
    return replace(matches[0], holds="qx") if is_select else None


def last_duration(columns: list[Column]) -> Column | None:
    """The last column under headers that only count, as 0, 1, 2. It may hold ultimate rates."""
    counting = [c for c in columns if _DURATION.fullmatch(squeezed(c.header))]
    before = durations_before(counting[-1], columns) if counting else []
    if not before or before != counting[:-1] or any(c.holds for c in columns):
        return None
    previous, last = (int(re.sub(r"\D", "", c.header)) for c in counting[-2:])
    return replace(counting[-1], holds="qx") if last == previous + 1 else None


def durations_before(ultimate: Column, columns: list[Column]) -> list[Column]:
    """The columns just before this one, if they count every duration from 0 or 1."""
    matches = (_DURATION.fullmatch(squeezed(c.header)) for c in columns[: ultimate.position][::-1])
    counts = [int(match[1]) for match in takewhile(bool, matches) if match][::-1]
    whole = counts in (list(range(len(counts))), list(range(1, len(counts) + 1)))
    return columns[ultimate.position - len(counts) : ultimate.position] if whole else []


def may_be_ultimate(column: Column, columns: list[Column]) -> bool:
    return bool(durations_before(column, columns) or _LATER_AGE.search(column.header))


def years_past_the_row(sheet: Sheet, column: Column, ages_at: int, keys: TableFile) -> int:
    """The years to add to each row's age, since ultimate rates may be for a later age."""
    age_header = sheet.header[ages_at].casefold()
    if keys.ultimate_by == "attained_age" or re.search(r"attained|dicapai|x\s*\+", age_header):
        return 0
    # With no select rates q[x] beside it, qx+5 may be a table that is rated up by five years.
    if (later := _LATER_AGE.search(column.header)) and "[x" in "".join(sheet.header).casefold():
        return int(later[1])
    durations = len(durations_before(column, _by_headers(sheet.header)))
    if keys.ultimate_by and not durations:
        raise CadanganError(
            "{file} has no columns of select durations before '{header}', so the select period is "
            "unknown. Give a column of attained ages, and remove ultimate_by.",
            file=sheet.name,
            header=column.header,
        )
    is_ultimate = _ULTIMATE.search(column.header) or (keys.select_by and not keys.column)
    if is_ultimate and durations and not keys.ultimate_by:
        raise CadanganError(
            "{file}: it is not clear whether the ultimate rates in '{header}' are for the age of "
            "their row or for {years} years later, after the select period. Look at the published "
            'table, and add ultimate_by = "attained_age" beside file for the first, or '
            'ultimate_by = "issue_age" for the second.',
            file=sheet.name,
            header=column.header,
            years=durations,
        )
    return durations if keys.ultimate_by else 0
