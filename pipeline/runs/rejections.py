"""Counts the faults of rejected rows by rule, for the manifest, the page and the screen."""

import polars as pl
from polars import col

from pipeline.errors import printable
from schemas.manifest import Rejection

_AT_ONCE = 20_000  # values are counted in lots of this size, whatever the size of a batch
_REMEMBERED, _QUOTED, _CHARACTERS = 1_000, 3, 40


class Rejections:
    """Counts how often each rule was broken, and by which values."""

    def __init__(self) -> None:
        self._rules: dict[int, _Rule] = {}

    def add(self, faults: pl.DataFrame) -> None:
        for (number,), own in faults.group_by("rule"):
            rule = self._rules.setdefault(number, _Rule(own["column"][0] or "", own["reason"][0]))
            rule.add(own["value"])

    def result(self) -> list[Rejection]:
        summaries = (rule.summary() for rule in self._rules.values())
        return sorted(summaries, key=lambda r: (-r.faults, r.column, r.reason))


class _Rule:
    """Counts the values that broke one rule. It keeps only the commonest, to bound its memory."""

    def __init__(self, column: str, reason: str) -> None:
        self._column, self._reason, self._faults = column, reason, 0
        self._counts = pl.DataFrame(schema={"value": pl.String, "times": pl.Int64})
        self._waiting = pl.Series("value", dtype=pl.String)
        self._exact = True

    def add(self, values: pl.Series) -> None:
        self._faults += len(values)
        if not self._column:
            return  # the value is a whole line
        values = values.str.strip_chars()
        self._waiting = pl.concat([self._waiting, values.filter(values != "")])
        while len(self._waiting) >= _AT_ONCE:
            counts = self._with(self._waiting.head(_AT_ONCE))
            self._exact &= counts.height <= _REMEMBERED
            self._counts, self._waiting = counts.head(_REMEMBERED), self._waiting.slice(_AT_ONCE)

    def _with(self, values: pl.Series) -> pl.DataFrame:
        more = values.to_frame().with_columns(times=pl.lit(1, pl.Int64))
        counts = pl.concat([self._counts, more]).group_by("value").agg(col.times.sum())
        return counts.sort("times", "value", descending=[True, False])

    def summary(self) -> Rejection:
        counts, reason = self._with(self._waiting), self._reason
        quoted = [
            f"{_quoted(value)} × {times:,}" if self._exact and times > 1 else _quoted(value)
            for value, times in counts.head(_QUOTED).rows()
        ]
        if quoted:
            more = " and others" if counts.height > _QUOTED else ""
            reason += f" (found: {', '.join(quoted)}{more})"
        return Rejection(column=self._column, reason=reason, faults=self._faults)


def _quoted(value: str) -> str:
    short = value if len(value) <= _CHARACTERS else value[:_CHARACTERS] + "…"
    return f"'{printable(' '.join(short.split()))}'"
