"""The columns of a select table in a sheet: one for each duration, and then the ultimate rates."""

import re
from dataclasses import replace
from itertools import takewhile

from pipeline.assumptions.mortality_columns import Column, described
from pipeline.errors import CadanganError
from pipeline.files.sheet import Sheet
from pipeline.spelling import squeezed
from schemas.table_keys import TableFile

_DURATION = re.compile(r"(?:dur[a-z]*|year|tahun(?:ke)?)?(\d{1,2})")
_ULTIMATE = re.compile(r"\bult|\d\s*\+", re.IGNORECASE)
_LATER = re.compile(r"x\]?\s*\+\s*(\d{1,2})(?![\d%])", re.IGNORECASE)  # as in q[x]+2

ADVICE_ON_A_GRID = (
    " But if the columns are the years since issue, and the last has the ultimate rates, name "
    "none of them, and add select_by and ultimate_by."
)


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
