"""The steps that take a policy from its opening to its closing reserve, in unrounded cents."""

import polars as pl
from polars import col

from pipeline.closing.revaluing import REVALUED, Revaluer
from pipeline.closing.sides import VALUE, Side
from pipeline.core.contracts import covered, has_ended
from pipeline.core.method import ROLLED
from pipeline.core.rows import only
from pipeline.runs.stored import StoredRun
from schemas.columns import MOVEMENT_LINES
from schemas.vocabulary import STATUS

LINE = pl.Enum(MOVEMENT_LINES)

_ROLLED = pl.Schema([*((name, pl.Float64) for name in (*ROLLED, "released")), ("release", LINE)])


class Steps:
    def __init__(self, opening: StoredRun, closing: StoredRun) -> None:
        self.opening, self.closing = Side(opening), Side(closing)
        same_basis = opening.basis_hashes == closing.basis_hashes
        self._revalued = Revaluer(self.opening, self.closing, same_basis)

    def continuing(
        self, rows: pl.Series, old: pl.DataFrame, new: pl.DataFrame, moved: pl.Series
    ) -> pl.DataFrame:
        """Steps 1 to 5 for the policies that had started by the opening date."""
        schema = pl.Schema(_ROLLED | REVALUED)
        return only(rows, schema, self._continuing, old, new.with_columns(moved=moved))

    def issued(self, rows: pl.Series, new: pl.DataFrame) -> pl.DataFrame:
        """Steps 1 to 4 for those issued in the period: they start in force on the closing basis."""
        return only(rows, _ROLLED, self._issued, new)

    def entered(self, rows: pl.Series, new: pl.DataFrame) -> pl.Series:
        return only(rows, VALUE, self.closing.own_values, new)["value"]

    def _issued(self, new: pl.DataFrame) -> pl.DataFrame:
        contracts = self.closing.contracts(new.with_columns(status=pl.lit("in_force", STATUS)))
        return self._rolled(self.closing, self._with_next_status(self.closing, contracts, new))

    def _continuing(self, old: pl.DataFrame, new: pl.DataFrame) -> pl.DataFrame:
        if "premium" in old.columns and "premium" in new.columns:
            # An ended policy needs no premium, so one that comes back takes its new one.
            unknown = col.premium.is_null() & col.annual_premium.is_null()
            old = old.with_columns(
                pl.when(unknown).then(new[name]).otherwise(name).alias(name)
                for name in ("premium", "annual_premium")
            )
        contracts = self._with_next_status(self.opening, self.opening.contracts(old), new)
        revalued = self._revalued(_in_next_status(contracts), old, new, new["moved"])
        return self._rolled(self.opening, contracts).hstack(revalued)

    def _with_next_status(
        self, side: Side, contracts: pl.DataFrame, new: pl.DataFrame
    ) -> pl.DataFrame:
        """Add the `next_status`, the day it starts `on`, and the line that takes the `release`."""
        start, end = self.opening.date, self.closing.date
        stated = col.stated_status
        at_its_end = (stated == "matured") & has_ended(end, side.basis)
        release = (
            pl.when(stated.is_null())
            .then(pl.lit("released_missing", LINE))
            .when((stated == col.status) | at_its_end)
            .then(None)
            .when(stated == "died")
            .then(pl.lit("released_death", LINE))
            .when(stated == "lapsed")
            .then(pl.lit("released_lapse", LINE))
            .when(stated == "surrendered")
            .then(pl.lit("released_surrender", LINE))
            .when(stated == "matured")
            .then(pl.lit("released_missing", LINE))
            .when(covered(col.status))
            .then(pl.lit("policy_changes", LINE))
            .otherwise(pl.lit("reinstated", LINE))
        )
        return (
            contracts.with_columns(stated_status=new["status"], stated_date=new["status_date"])
            .lazy()
            .with_columns(release=release)
            .with_columns(
                next_status=pl.when(col.release.is_null())
                .then(col.status)
                .otherwise(stated.fill_null("matured")),
                on=pl.max_horizontal(col.stated_date, col.issue_date, start).clip(upper_bound=end),
            )
            .collect()
        )

    def _rolled(self, side: Side, contracts: pl.DataFrame) -> pl.DataFrame:
        start, end = self.opening.date, self.closing.date

        def in_two_parts(before: pl.DataFrame) -> pl.DataFrame:
            after, count = _in_next_status(before), before.height
            parts = pl.concat(
                [
                    before.with_columns(since=start, until=col.on),
                    after.with_columns(since=col.on, until=end),
                ],
                rechunk=True,
            )
            rolled, values = side.roll(parts, col.since, col.until), side.values(parts, col.on)
            return (rolled[:count] + rolled[count:]).with_columns(
                released=values[count:] - values[:count], release=before["release"]
            )

        steady = side.roll(contracts, start, end)
        changing = only(contracts["release"].is_not_null(), _ROLLED, in_two_parts, contracts)
        return changing.with_columns(col(line.name).fill_null(line) for line in steady)


def _in_next_status(contracts: pl.DataFrame) -> pl.DataFrame:
    since = pl.when(col.release.is_null()).then(col.status_date).otherwise(col.stated_date)
    return contracts.lazy().with_columns(status=col.next_status, status_date=since).collect()
