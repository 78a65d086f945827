"""Signs that a file does not mean what it was read as. Each gives a warning."""

from collections.abc import Iterator, Mapping

from pipeline.files.encoding import FALLBACK
from pipeline.files.sheet import Sheet
from pipeline.policies.conventions import DECIMAL, SHARES
from pipeline.policies.units import IN_THOUSANDS
from schemas.basis import Input

_CAN_BE_CUT = (
    *DECIMAL.columns,
    *SHARES,
    *("term", "term_months", "premium_term", "deferral", "issue_age", "issue_age_2"),
)


def doubts(sheet: Sheet, ours: Mapping[str, int], options: Input, has_total: bool) -> Iterator[str]:
    yield from sheet.stale_formulas()
    for title in filter(IN_THOUSANDS.search, sheet.titles):
        yield (
            f"{sheet.name} says '{title[:80]}', but its figures were read as whole currency "
            "units. If they are not, convert them in the file."
        )
    if sheet.how.get("encoding") == FALLBACK and not options.encoding:
        yield (
            f"{sheet.name} is not UTF-8 and was read as Windows-1252. If names look wrong, "
            "set [input] encoding."
        )
    unended = sheet.how.get("last_line_ended") is False and not has_total
    if unended and any(ours.get(name) == len(sheet.header) - 1 for name in _CAN_BE_CUT):
        yield f"{sheet.name} has no line end after its last number. Check that it is not cut off."
