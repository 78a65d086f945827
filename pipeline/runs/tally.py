"""Everything that is counted while a portfolio is valued, and the proof that no row was lost."""

from collections.abc import Iterator, Sequence
from decimal import Decimal

import polars as pl
from polars import col

from pipeline.policies.portfolio import Portfolio
from pipeline.policies.survey import Source
from pipeline.reading_ahead import ahead
from pipeline.runs.batch import BatchValuer, Valued
from pipeline.runs.cash_flows import CashFlows
from pipeline.runs.notices import notice_warning
from pipeline.runs.rejections import Rejections
from pipeline.runs.totals import Sums, Totals, grouping, negative_margins
from schemas.manifest import Control, Rejection, Rows


class Tally:
    def __init__(self, portfolio: Portfolio, valuer: BatchValuer, by: Sequence[str]) -> None:
        self._portfolio, self._valuer = portfolio, valuer
        self.totals = Totals(grouping(by, list(portfolio.carried), valuer.basis), valuer.basis)
        self.cash_flows = CashFlows(valuer.basis)
        self.date, self.rows_done = valuer.date, 0
        self._control = Sums(["currency", "rejected"])
        self._rejections = Rejections()
        self._notices: dict[str, tuple[int, str]] = {}
        self._file_sums: dict[str, int] = {}

    def batches(self) -> Iterator[Valued]:
        for batch in ahead(self._portfolio.batches()):
            valued = self._valuer(batch)
            self.totals.add(valued.reserves)
            self.cash_flows.add(valued.flows)
            self._control.add(valued.control)
            self.rows_done += batch.policies.height
            cents = sum(valued.control["sum_assured"])
            self._file_sums[batch.file] = self._file_sums.get(batch.file, 0) + cents
            for notice, (count, first) in valued.notices.items():
                earlier, first = self._notices.get(notice, (0, first))
                self._notices[notice] = earlier + count, first
            self._rejections.add(valued.rejected)
            yield valued
            del valued  # before the next batch needs the memory

    def rejections(self) -> list[Rejection]:
        return self._rejections.result()

    def summary(self) -> pl.DataFrame:
        seen = set(self._control.result()["currency"]) - {"unknown"}
        return self.totals.summary(sorted(seen) or [self._valuer.basis.cohorts[0].keys.currency])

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
            *(warning for source in sources for warning in source.sheet.warnings),
            *filter(None, map(self._compare_total, sources)),
            *(notice_warning(notice, *found) for notice, found in sorted(self._notices.items())),
            *negative_margins(self.summary(), self._valuer.basis),
        ]

    def _compare_total(self, source: Source) -> str | None:
        if source.total_row is None:
            return None
        read = _money([self._file_sums[source.sheet.name]])
        stated = None if source.stated_total is None else Decimal(f"{source.stated_total:.2f}")
        # The stated total came through a float, which has no cents past 15 digits.
        agrees = stated is not None and abs(stated - read) <= abs(read) * Decimal("1e-15")
        source.sheet.how["total_row"] = {
            "row": source.total_row,
            "sum_assured_stated": stated and str(stated),
            "sum_assured_read": str(read),
            "agrees": agrees,
        }
        start = f"{source.sheet.name}, row {source.total_row} is a total and was not valued."
        if stated is None:
            return f"{start} It gives no sum assured to compare with the {read:,} read."
        if agrees:
            return f"{start} Its sum assured agrees with the {read:,} read."
        return (
            f"{start} Its sum assured, {stated:,}, DIFFERS from the {read:,} read. "
            "Check that no rows are missing."
        )


def _money(cents: pl.Series | Sequence[int]) -> Decimal:
    return Decimal(f"{sum(cents)}e-2")
