"""Values a portfolio batch by batch, and keeps its totals, rejections and warnings."""

from collections import Counter
from collections.abc import Iterator, Sequence
from decimal import Decimal
from functools import cached_property

import polars as pl
from polars import col

from pipeline.core.money import in_cents
from pipeline.errors import printable
from pipeline.messages import warning
from pipeline.policies.portfolio import Portfolio
from pipeline.policies.survey import Source
from pipeline.reading_ahead import prefetched
from pipeline.runs.batch import BatchValuer, Valued
from pipeline.runs.notices import NOTICES, added_up, in_words
from pipeline.runs.totals import CashFlows, Figures, Sums, Totals, grouping, negative_margins
from schemas.columns import LIABILITY_AMOUNTS
from schemas.manifest import Control, Rejection, Rows

_AT_ONCE = 20_000  # values are counted in lots of this size, whatever the size of a batch
_REMEMBERED, _QUOTED, _CHARACTERS = 1_000, 3, 40


class Tally:
    def __init__(self, portfolio: Portfolio, valuer: BatchValuer, by: Sequence[str]) -> None:
        self._portfolio, self._valuer = portfolio, valuer
        self.totals = Totals(grouping(by, list(portfolio.carried), valuer.basis), valuer.basis)
        self.cash_flows = CashFlows(valuer.basis)
        self.rows_done = 0
        self._control = Sums(["currency", "rejected"])
        self._rejections = Rejections()
        self._notices = NOTICES.to_frame()
        self._file_sums: Counter[tuple[str, str]] = Counter()  # cents, by file and column

    def batches(self) -> Iterator[Valued]:
        for batch in prefetched(self._portfolio.batches()):
            valued = self._valuer(batch)
            self.totals.add(valued.reserves)
            self.cash_flows.add(valued.flows)
            self._control.add(valued.control)
            self.rows_done += batch.policies.height
            self._file_sums[batch.file, "sum_assured"] += sum(valued.control["sum_assured"])
            for name in set(LIABILITY_AMOUNTS) & set(batch.positions):
                cents = batch.policies.select(in_cents(col(name)).cast(pl.Int64, strict=False))
                self._file_sums[batch.file, name] += int(cents.to_series().cast(pl.Int128).sum())
            self._notices = added_up(pl.concat([self._notices, valued.notices]))
            self._rejections.add(valued.rejected)
            yield valued
            del valued  # before the next batch needs the memory

    def rejections(self) -> list[Rejection]:
        return self._rejections.result()

    @cached_property
    def figures(self) -> Figures:
        """The totals, to be asked for only after the last batch."""
        return self.totals.figures(
            set(self._control.result()["currency"]), self.cash_flows.result()
        )

    def rows(self) -> Rows:
        """Read, valued and rejected are each counted in their own place, and must agree."""
        control = self._control.result()
        by_state, sums = self.totals.rows_by_state(), self.totals.sum_assured_by_state()
        rows = Rows(
            read=self._portfolio.rows,
            valued=sum(by_state.values()),
            rejected=int(control.filter(col.rejected)["rows"].sum()),
            by_state=by_state,
            sum_assured={
                currency: Control(
                    read=_money(part["sum_assured"]),
                    valued=sum(sums.get(currency, {}).values(), Decimal("0.00")),
                    rejected=_money(part.filter(col.rejected)["sum_assured"]),
                )
                for (currency,), part in control.sort("currency").group_by(
                    "currency", maintain_order=True
                )
            },
            sum_assured_by_state=sums,
        )
        controls: list[Rows | Control] = [rows, *rows.sum_assured.values()]
        if any(c.read != c.valued + c.rejected for c in controls):
            raise AssertionError(f"the control totals do not agree: {rows}")
        return rows

    def warnings(self) -> list[str]:
        sources = self._portfolio.sources
        return [
            *self._valuer.basis.warnings,
            *(own for source in sources for own in source.sheet.warnings),
            *(own for source in sources for own in self._compare_total_row(source)),
            *in_words(self._notices),
            *negative_margins(self.figures.summary, self._valuer.basis),
        ]

    def _compare_total_row(self, source: Source) -> Iterator[str]:
        if source.total_row is None:
            return
        record: dict[str, object] = {"row": source.total_row}
        about, verdicts = {"file": source.sheet.name, "row": source.total_row}, []
        for name in dict.fromkeys(("sum_assured", *source.stated_totals)):
            read, given = _money([self._file_sums[source.sheet.name, name]]), source.stated_totals
            stated = Decimal(f"{given[name]:.2f}") if name in given else None
            record |= {f"{name}_stated": stated and str(stated), f"{name}_read": str(read)}
            if stated is not None:
                # The stated total came through a float, which has no cents past 15 digits.
                verdicts.append(agrees := abs(stated - read) <= abs(read) * Decimal("1e-15"))
                figures = about | {"read": read, "stated": stated}
                if name == "sum_assured":
                    yield warning("total_row_agrees" if agrees else "total_row_differs", **figures)
                else:
                    code = "total_row_amount_agrees" if agrees else "total_row_amount_differs"
                    yield warning(code, **figures, header=source.header_of(name))
            elif not given:
                yield warning("total_row_without_sum", **about, read=read)
        source.sheet.how["total_row"] = record | {"agrees": bool(verdicts) and all(verdicts)}


def _money(cents: pl.Series | Sequence[int]) -> Decimal:
    return Decimal(f"{sum(cents)}e-2")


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
