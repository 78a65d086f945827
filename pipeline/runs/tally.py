"""Values a portfolio batch by batch, and keeps its totals, rejections and warnings."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from decimal import Decimal
from functools import cached_property

import polars as pl
from polars import col

from pipeline.core.money import from_cents, in_cents, total
from pipeline.messages import warning
from pipeline.policies.named_inputs import addressed
from pipeline.policies.portfolio import Portfolio
from pipeline.policies.survey import Source
from pipeline.reading_ahead import prefetched
from pipeline.runs.batch import BatchValuer, Valued
from pipeline.runs.by_input import ByInput
from pipeline.runs.notices import NOTICES, added_up, in_words
from pipeline.runs.rejections import Rejections
from pipeline.runs.totals import CashFlows, Figures, Sums, Totals, grouping, negative_margins
from schemas.manifest import Control, InputTotals, Rejection, Rows


class Tally:
    def __init__(self, portfolio: Portfolio, valuer: BatchValuer, by: Sequence[str]) -> None:
        self._portfolio, self._valuer = portfolio, valuer
        self.totals = Totals(grouping(by, list(portfolio.carried), valuer.basis), valuer.basis)
        self.cash_flows = CashFlows(valuer.basis)
        self.rows_done = 0
        self._control = Sums(["currency", "rejected"])
        self._rejections, self._by_input = Rejections(), ByInput()
        self._notices = NOTICES.to_frame()
        self._file_sums: Counter[tuple[str, str]] = Counter()  # cents, by file and column

    def batches(self) -> Iterator[Valued]:
        stated = {
            source.sheet.name: source.stated_totals.keys() - source.operand_sums
            for source in self._portfolio.sources
        }
        for batch in prefetched(self._portfolio.batches()):
            valued = self._valuer(batch)
            self.totals.add(valued.reserves)
            if self._valuer.basis.inputs:
                self._by_input.add(valued.reserves)
            self.cash_flows.add(valued.flows)
            self._control.add(valued.control)
            self.rows_done += batch.policies.height
            self._file_sums[batch.file, "sum_assured"] += sum(valued.control["sum_assured"])
            for name in stated[batch.file] - {"sum_assured"}:
                cents = in_cents(col(name)).cast(pl.Int64, strict=False)
                self._file_sums[batch.file, name] += batch.policies.select(total(cents)).item()
            self._notices = added_up(pl.concat([self._notices, valued.notices]))
            self._rejections.add(valued.rejected)
            yield valued
            del valued  # before the next batch needs the memory

    def rejections(self) -> list[Rejection]:
        return self._rejections.result()

    def by_input(self, files_of: Callable[[str], list[str]]) -> list[InputTotals]:
        """The totals of each input, and then of any files that match none."""
        inputs, read = self._valuer.basis.inputs, Counter[str]()
        for source in self._portfolio.sources:
            read[source.input] += source.rows
        names = dict.fromkeys((*inputs, *read)) if inputs else ()
        return [self._by_input.record(name, files_of(name), read[name]) for name in names]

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
                    read=from_cents(sum(part["sum_assured"])),
                    valued=sum(sums.get(currency, {}).values(), Decimal("0.00")),
                    rejected=from_cents(sum(part.filter(col.rejected)["sum_assured"])),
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
        sources, basis = self._portfolio.sources, self._valuer.basis
        return [
            *basis.warnings,
            *(addressed(own, basis, s.input) for s in sources for own in s.sheet.warnings),
            *(own for source in sources for own in self._compare_total_row(source)),
            *in_words(self._notices),
            *negative_margins(self.figures.summary, self._valuer.basis),
        ]

    def _compare_total_row(self, source: Source) -> Iterator[str]:
        """Compare each amount of the file's total row with the sum read, and record the result."""
        if source.total_row is None:
            return
        file, row = source.sheet.name, source.total_row
        stated = {name: Decimal(f"{amount:.2f}") for name, amount in source.stated_totals.items()}
        read = {name: from_cents(self._file_sums[file, name]) for name in ("sum_assured", *stated)}
        read |= {name: Decimal(f"{amount:.2f}") for name, amount in source.operand_sums.items()}
        # A stated total came through a float, which has no cents past 15 digits.
        agrees = {n: abs(stated[n] - read[n]) <= abs(read[n]) * Decimal("1e-15") for n in stated}
        headers = {name: source.header_of(name) for name in stated if name != "sum_assured"}
        record: dict[str, object] = {"file": file, "row": row, "headers": headers}
        for name in read:
            amount = stated.get(name)
            record |= {f"{name}_stated": amount and str(amount), f"{name}_read": str(read[name])}
        source.sheet.how["total_row"] = record | {"agrees": bool(stated) and all(agrees.values())}
        if not stated:
            yield warning("total_row_without_sum", file=file, row=row, read=read["sum_assured"])
        for name in stated:
            if agrees[name]:
                continue
            about = {"file": file, "row": row, "read": read[name], "stated": stated[name]}
            if name == "sum_assured":
                yield warning("total_row_differs", **about)
            else:
                yield warning("total_row_amount_differs", **about, header=headers[name])
