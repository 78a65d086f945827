"""Finds the columns of a mortality table: its ages, its rates for each sex, and any durations."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise, takewhile

import polars as pl

from pipeline.assumptions.grid import (
    Grid,
    advice_on_twins,
    header_with,
    labels_above,
    listed,
    nearest_on_the_left,
)
from pipeline.assumptions.headers import PER_MILLE, Vocabulary, words
from pipeline.assumptions.mortality_reading import names_another_table
from pipeline.errors import CadanganError
from pipeline.files.sheet import HeaderFinder, Preview, Sheet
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
_LATER = re.compile(r"x\]?\s*\+\s*(\d{1,2})(?![\d%])", re.IGNORECASE)  # as in q[x]+2

ADVICE_ON_A_GRID = (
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


def _described(position: int, header: str) -> Column:
    header = header.strip(SPACES)
    letters = unicodedata.normalize("NFKD", PER_MILLE.sub(" q ", header)).casefold()
    said = set(re.findall(r"[a-z]+|\d+", _Q_OR_L.sub(r" \1x ", letters)))
    male, female = bool(said & _MALE), bool(said & _FEMALE)
    sex = "M" if male and not female else "F" if female and not male else None
    holds = None
    if said & {"qx", "q", "rate", "rates", "mortalita", "mortalitas"}:
        holds = "qx"
    elif "lx" in said or said == {"l"}:
        holds = "lx"
    elif sex and not said & {"px", "dx", "ex", "nx", "cx", "mx"}:
        holds = "qx"
    return Column(position, header, holds, sex)


def described(headers: Sequence[str]) -> list[Column]:
    columns = [_described(*cell) for cell in enumerate(headers)]
    for sex_of in _INITIALS:
        if set(sex_of) <= {column.header for column in columns}:
            columns = [
                replace(c, holds="qx", sex=sex_of[c.header]) if c.header in sex_of else c
                for c in columns
            ]
    return columns


def without_lookalikes(columns: list[Column]) -> list[Column]:
    """Neither m(x), which is no column for men, nor a "central death rate" holds q_x."""
    return [replace(c, holds=None, sex=None) if is_lookalike(c.header) else c for c in columns]


def is_lookalike(header: str) -> bool:
    return bool(_LIKE_Q.search(header)) and not _Q_OR_L.search(header)


def with_sexes_above(columns: list[Column], above: Preview, keys: TableFile) -> list[Column]:
    """Gives each column of q_x or l_x the sex that a row above the header names for it."""
    for row in reversed(above):
        labels = [c for c in described(row) if c.header and not is_age(c.header, keys)]
        if {"M", "F"} <= {label.sex for label in labels}:
            break
    else:
        return columns
    labelled = {}
    for holds in ("qx", "lx"):
        kind = [c for c in columns if c.holds == holds and not c.sex]
        for column, label in _labelled(kind, labels) if len(kind) > 1 else ():
            labelled[column] = replace(column, sex=label.sex, above=label.header)
    return [labelled.get(column, column) for column in columns]


def _labelled(kind: list[Column], labels: list[Column]) -> list[tuple[Column, Column]]:
    """A label is over the first column of its group, as when merged, or anywhere over the group."""
    labels = labels[:1] + [b for a, b in pairwise(labels) if a.header != b.header]
    if len(labels) == len(kind) and len({squeezed(c.header) for c in kind}) == 1:
        pairs = list(zip(kind, labels, strict=True))
        in_turn = all(
            column.position < next_label.position and label.position < next_column.position
            for (column, label), (next_column, next_label) in pairwise(pairs)
        )
        return pairs if in_turn else []
    if labels[0].position > kind[0].position:
        return []
    pairs = [(c, [label for label in labels if label.position <= c.position][-1]) for c in kind]
    return pairs if {"M", "F"} <= {label.sex for _, label in pairs} else []


def with_tables_above(columns: list[Column], above: Preview) -> list[Column]:
    """Where two tables stand side by side, gives each column the label of its own."""
    labels = labels_above([column.name for column in columns], above)
    return [replace(c, table=label) for c, label in zip(columns, labels, strict=True)]


def without_other_tables(columns: list[Column], above: Preview) -> list[Column]:
    """An improvement scale may have a column for each sex too."""
    kept = [
        replace(c, holds=None, sex=None) if is_in_another_table(c, above) else c for c in columns
    ]
    return kept if any(column.holds for column in kept) else columns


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


def header_finder(keys: TableFile, format_version: int) -> HeaderFinder:
    """It finds a row that names ages or rates, with a whole number below it."""

    def heads_rates(header: str) -> bool:
        named = keys.column and squeezed(keys.column) == squeezed(header)
        return bool(named or _described(0, header).holds)

    def heads_ages(header: str) -> bool:
        return is_age(header, keys)

    finder = partial(header_with, [heads_ages, heads_rates], number=_WHOLE, least_filled=1)
    near, far = finder(past_parameters=False), finder(past_parameters=format_version >= 3)
    # Of a header in two rows, the lower says which columns hold the rates.
    return lambda rows: fit if (fit := near(rows))[0] else far(rows)


def choose(columns: list[Column], keys: TableFile, sexes: str, advice: str) -> dict[str, Column]:
    """The column of rates for each of these sexes that the table has. `advice` ends a refusal."""
    if keys.column:
        is_header = any(squeezed(keys.column) == squeezed(c.header) for c in columns)
        table = [c for c in columns if c.table and squeezed(c.table) == squeezed(keys.column)]
        if is_header or not table:
            return _named(columns, keys, keys.column, sexes)
        columns = table
    for holds in [keys.holds] if keys.holds else ["qx", "lx"]:
        kind = [c for c in columns if holds in (c.holds, c.sex and not c.above and keys.holds)]
        by_sex = {s: _of_twins([c for c in kind if c.sex == s and c.above]) for s in sexes}
        by_sex = {s: found or [c for c in kind if c.sex == s] for s, found in by_sex.items()}
        if not any(c.sex for c in kind) and len(only := _of_twins(kind)) == 1:
            return dict.fromkeys(sexes, only[0])
        lengths = {len(found) for found in by_sex.values()}
        if lengths == {1} or (lengths == {0, 1} and len(kind) == 1):
            return {s: replace(found[0], holds=holds) for s, found in by_sex.items() if found}
        if kind:
            break
    raise CadanganError(
        f"{keys.file}: it is not clear which column holds the rates. Its columns are "
        f"{listed([c.name for c in columns])}. Name the one that holds q_x or l_x with mortality = "
        f'{{ file = "{keys.file}", column = "…" }}, or one for each '
        "sex with mortality = { male = { file = …, column = … }, female = { … } }."
        + advice_on_twins([c.name for c in columns])
        + advice
    )


def _of_twins(kind: list[Column]) -> list[Column]:
    """Beside qx and Qx, or lx and Lx, the lower-case one is meant."""
    lower = [c for c in kind if c.header[:1].islower()]
    twins = len(kind) == 2 and len({squeezed(c.header) for c in kind}) == 1 and len(lower) == 1
    return lower if twins else kind


def _named(columns: list[Column], keys: TableFile, header: str, sexes: str) -> dict[str, Column]:
    named = [c for c in columns if header.strip(SPACES) in c.spellings]
    named = named or [c for c in columns if squeezed(header) in map(squeezed, c.spellings)]
    named = [replace(c, holds=keys.holds or c.holds or "qx") for c in named]
    if len(named) == 1:
        return dict.fromkeys(sexes, named[0])
    if sorted(c.sex or "" for c in named) == ["F", "M"]:
        return {sex: c for sex in sexes for c in named if c.sex == sex}
    raise CadanganError(
        f"{keys.file} has {len(named) or 'no'} columns called '{header}'. "
        f"Set column to just one of: {listed([c.name for c in columns])}."
        + advice_on_twins([c.name for c in columns])
    )


def age_position(grid: Grid, column: Column, keys: TableFile) -> int:
    """Of several age columns, the nearest on the left. Failing a name, the one that counts up."""
    sheet, above, cells = grid.sheet, grid.sheet.above, grid.rows
    found = [n for n, header in enumerate(sheet.header) if is_age(header, keys)]
    # A header that is merged with the cell above it has its text there.
    blank = [n for n, header in enumerate(sheet.header) if not header.strip(SPACES)]
    found = found or [
        n for n in blank for row in above[-2:] if is_age("".join(row[n : n + 1]), keys)
    ]
    if found:
        return nearest_on_the_left(found, of=column.position)
    for position, header in enumerate([] if keys.age_column else sheet.header):
        values = as_text(cells[str(position)]).cast(pl.Float64, strict=False).drop_nulls()
        # A row number starts at 1, or has no header.
        if header.strip() and len(values) > 1 and values[0] == 0 and (values.diff() == 1).all():
            found.append(position)
    # Under a header of two rows, the lower may have only the units.
    found = found or [n for row in above[-1:] for n, cell in enumerate(row) if is_age(cell, keys)]
    if len(found) != 1 or found[0] >= len(sheet.header):
        raise CadanganError(
            f"{sheet.name}: no column of ages was found. Head it 'age', or name it with "
            f'mortality = {{ file = "{keys.file}", age_column = "…" }}.'
        )
    return found[0]


def ultimate_column(columns: list[Column]) -> Column | None:
    """That of a select table, whose headers run as in Duration 0, Duration 1, Durations 2+."""
    found = [c for c in columns if _ULTIMATE.search(c.header) and durations_before(c, columns)]
    is_select = len(found) == 1 and not any(c.holds for c in columns)
    return replace(found[0], holds="qx") if is_select else None


def last_duration(columns: list[Column]) -> Column | None:
    """That of a grid whose headers only count, as in 0, 1, 2. It may have the ultimate rates."""
    counting = [c for c in columns if _DURATION.fullmatch(squeezed(c.header))]
    before = durations_before(counting[-1], columns) if counting else []
    is_grid = before and before == counting[:-1] and not any(c.holds for c in columns)
    follows = is_grid and _count(counting[-1]) == _count(before[-1]) + 1
    return replace(counting[-1], holds="qx") if follows else None


def _count(duration: Column) -> int:
    return int(re.sub(r"\D", "", duration.header))


def durations_before(ultimate: Column, columns: list[Column]) -> list[Column]:
    """The columns just before this one, if they count every duration from 0 or 1."""
    matches = (_DURATION.fullmatch(squeezed(c.header)) for c in columns[: ultimate.position][::-1])
    counts = [int(match[1]) for match in takewhile(bool, matches) if match][::-1]
    whole = counts in (list(range(len(counts))), list(range(1, len(counts) + 1)))
    return columns[ultimate.position - len(counts) : ultimate.position] if whole else []


def may_be_ultimate(column: Column, columns: list[Column]) -> bool:
    return bool(durations_before(column, columns) or _LATER.search(column.header))


def years_past_the_row(sheet: Sheet, column: Column, ages_at: int, keys: TableFile) -> int:
    """The ultimate column of a select table may be for a later age than its row's."""
    age_header = sheet.header[ages_at].casefold()
    if keys.ultimate_by == "attained_age" or re.search(r"attained|dicapai|x\s*\+", age_header):
        return 0
    # With no select rates q[x] beside it, qx+5 may be a table that is rated up by five years.
    if (later := _LATER.search(column.header)) and "[x" in "".join(sheet.header).casefold():
        return int(later[1])
    durations = len(durations_before(column, described(sheet.header)))
    if keys.ultimate_by and not durations:
        raise CadanganError(
            f"{sheet.name} has no columns of select durations before '{column.header}', so the "
            "select period is unknown. Give a column of attained ages, and remove ultimate_by."
        )
    is_ultimate = _ULTIMATE.search(column.header) or (keys.select_by and not keys.column)
    if is_ultimate and durations and not keys.ultimate_by:
        raise CadanganError(
            f"{sheet.name}: it is not clear whether the ultimate rates in '{column.header}' are "
            f"for the age of their row or for {durations} years later, after the select period. "
            'Look at the published table, and add ultimate_by = "attained_age" beside file for the '
            'first, or ultimate_by = "issue_age" for the second.'
        )
    return durations if keys.ultimate_by else 0
