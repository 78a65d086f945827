"""Words the reasons for rejecting a row in the reader's language.

They are made in polars and stored in English, so each is matched with its template.
"""

import re
from functools import cache

import polars as pl

from pipeline.core.kinds import KINDS
from pipeline.files.records import BROKEN_LINES
from pipeline.language import current_locale, number, tr
from pipeline.messages import fragment, pattern_of, worded
from pipeline.policies.derived import COMPUTE_FAULTS
from schemas.policies import NO_RESULT, POLICIES

# What `Basis.sections` makes of the reason for an unknown plan, if the basis is a workbook.
_NOT_ON_THE_SHEET = (
    "is not a plan of the basis; add it to the sheet Plans, as `cadangan init --from` does, or "
    "correct it"
)
_FOUND = re.compile(r"(?s)(.*?) \(found: ('.*?)( and others)?\)")
_TIMES = re.compile(r"(?<=' × )\d+(,\d{3})+")


def reason_message(reason: str) -> str:
    """The reason as a message that `worded` can translate. An unknown one stays as it is."""
    for template, pattern in reason_patterns().items():
        if match := re.match(pattern, reason):
            return fragment(template, **match.groupdict())
    return reason


def worded_reason(reason: str) -> str:
    """Word a reason, with the values that the manifest quotes after it, if any."""
    if current_locale() == "en":
        return reason
    if not (found := _FOUND.fullmatch(reason)):
        return worded(reason_message(reason))
    if (words := worded(reason_message(found[1]))) == found[1]:
        return reason
    values = _TIMES.sub(lambda times: number(int(times[0].replace(",", "")), ","), found[2])
    if found[3]:
        return tr("{reason} (found: {values} and others)", reason=words, values=values)
    return tr("{reason} (found: {values})", reason=words, values=values)


def worded_reasons(reasons: pl.Series) -> pl.Series:
    """Word the reasons of rejected rows, as rejected.csv has them."""
    if current_locale() == "en":
        return reasons
    english = words = reasons.drop_nulls().unique()
    for template, pattern in reason_patterns().items():
        groups = {name: f"${{{name}}}" for name in re.compile(pattern).groupindex}
        words = words.str.replace(pattern, tr(template, **groups))
    return reasons.replace(english, words)


@cache
def reason_patterns() -> dict[str, str]:
    """Each template, with a regular expression for its reasons that polars and `re` both read."""
    reasons = [
        *(check.error for column in POLICIES.columns.values() for check in column.checks),
        *(refusal.reason for kind in KINDS for refusal in kind.refusals),
        *(NO_RESULT, _NOT_ON_THE_SHEET, *BROKEN_LINES, *COMPUTE_FAULTS),
    ]
    # Advice names the place of the file's own input in the basis.
    templates = (
        r.replace("[input]", "{keys}").replace("[input.values]", "{codes}") for r in reasons
    )
    return {template: pattern_of(template) for template in templates}
