"""The steps of a policy from the opening to the closing date, as in docs/reference/close.md."""

import datetime as dt

import polars as pl
from polars import col

from pipeline.core.basis import has_bonus
from pipeline.core.contracts import covered, has_ended, place
from pipeline.core.kinds import is_of_kind, kind_of_plan
from pipeline.core.look_up import PlanKeys
from pipeline.core.method import ROLLED, When
from pipeline.core.rows import on_rows
from pipeline.core.time import month_at
from pipeline.core.valuation import Methods, discounted
from pipeline.policies.cleaning import default_columns
from pipeline.runs.batch import rules_of
from pipeline.runs.stored import Placer, StoredRun, as_given
from schemas.columns import ALL_INPUT_COLUMNS, LIABILITY_AMOUNTS, MOVEMENT_LINES
from schemas.rules import faults
from schemas.vocabulary import STATUS

MONEY = ("sum_assured", "cash_value")
VALUE = pl.Schema({"value": pl.Float64})

LINE = pl.Enum(MOVEMENT_LINES)

_ROLLED = pl.Schema([*((name, pl.Float64) for name in (*ROLLED, "released")), ("release", LINE)])

# The closing value after each step. The last but one still has the opening discount factors.
REVALUED = pl.Schema(
    dict.fromkeys(("old_data", "new_data", "old_factors", "new_basis"), pl.Float64)
)
_WITH_BONUS = pl.Schema(REVALUED | {"bonus_declared": pl.Float64})
_CONTINUING = pl.Schema(_ROLLED | _WITH_BONUS | {"dropped": pl.Float64, "expired": pl.Boolean})

_NOT_CONTRACT_DATA = ("policy_id", "status", "status_date", "cash_value", "ceded_share")
_TERM_IN_MONTHS = ("term_months", "end_date")
_ON_OLD_BASIS = pl.Schema({"value": pl.Float64, "cohort": pl.Int32, "discounted": pl.Boolean})


class Side:
    """One of the two runs, ready to value policies on its basis."""

    def __init__(self, run: StoredRun) -> None:
        self.basis = run.basis
        self.date: dt.date = run.date
        self.methods = Methods(self.basis)
        self._stored = [name for name in self.basis.columns.inputs if name != "policy_id"]
        self._absent = {
            name: empty
            for name, empty in default_columns(self.basis).items()
            if name in ALL_INPUT_COLUMNS and name not in self._stored
        }

    def contracts(self, policies: pl.DataFrame) -> pl.DataFrame:
        """The run's own policies, whose ages it has already worked out."""
        own = policies.select(self._stored).with_columns(
            col.plan.cast(self.basis.plan_type),
            col(MONEY) / 100,
            **self._absent,
            birth_date=None,
            birth_date_2=None,
        )
        return place(own, self.basis, self.date).collect()

    def values(self, contracts: pl.DataFrame, date: When) -> pl.Series:
        """The values before the floors, with this run's discount factors."""
        return self.methods.values(contracts, date, self.date)

    def roll(self, contracts: pl.DataFrame, start: When, end: When) -> pl.DataFrame:
        return self.methods.roll(contracts, start, end, self.date)

    def own_values(self, policies: pl.DataFrame) -> pl.DataFrame:
        return self.values(self.contracts(policies), self.date).to_frame("value")

    def floors(self, policies: pl.DataFrame) -> pl.Series:
        """What the floors add. They add nothing unless the booked reserve is one of them."""
        at_a_floor = (col.reserve_booked == 0) | (col.reserve_booked == col.cash_value)
        if plans := [c.plan for c in self.basis.cohorts if kind_of_plan(c.keys).has_own_floors]:
            is_raised = col.reserve_booked != col.reserve_interpolated
            at_a_floor |= col.plan.cast(pl.String).is_in(plans) & is_raised
        floored = policies.select((covered(col.state) & at_a_floor).fill_null(False)).to_series()
        return (
            policies["reserve_booked"] - on_rows(floored, VALUE, self.own_values, policies)["value"]
        )


class Steps:
    def __init__(self, opening: StoredRun, closing: StoredRun) -> None:
        self.opening, self.closing = Side(opening), Side(closing)
        same_basis = opening.basis_hashes == closing.basis_hashes
        same_basis &= opening.basis.given == closing.basis.given
        self.revaluer = Revaluer(self.opening, self.closing, same_basis)

    def continuing(
        self, rows: pl.Series, old: pl.DataFrame, new: pl.DataFrame, moved: pl.Series
    ) -> pl.DataFrame:
        """Steps 1 to 5 for the policies that had started by the opening date."""
        return on_rows(rows, _CONTINUING, self._continuing, old, new.with_columns(moved=moved))

    def issued(self, rows: pl.Series, new: pl.DataFrame) -> pl.DataFrame:
        """Steps 1 to 4 for those issued in the period: they start in force on the closing basis."""
        return on_rows(rows, _ROLLED, self._issued, new)

    def entered(self, rows: pl.Series, new: pl.DataFrame) -> pl.Series:
        return on_rows(rows, VALUE, self.closing.own_values, new)["value"]

    def _issued(self, new: pl.DataFrame) -> pl.DataFrame:
        contracts = self.closing.contracts(new.with_columns(status=pl.lit("in_force", STATUS)))
        lines, _ = self._rolled(self.closing, self.with_next_status(self.closing, contracts, new))
        return lines

    def _continuing(self, old: pl.DataFrame, new: pl.DataFrame) -> pl.DataFrame:
        if "premium" in old.columns and "premium" in new.columns:
            # An ended policy needs no premium, so one that comes back takes its new one.
            unknown = col.premium.is_null() & col.annual_premium.is_null()
            old = old.with_columns(
                pl.when(unknown).then(new[name]).otherwise(name).alias(name)
                for name in ("premium", "annual_premium")
            )
        contracts = self.with_next_status(self.opening, self.opening.contracts(old), new)
        lines, as_rolled = self._rolled(self.opening, contracts)
        after = _in_next_status(contracts).with_columns(as_rolled=as_rolled)
        revalued = self.revaluer(after, old, new, new["moved"])
        # Certain benefits outlast a death, so a policy that left the file may still have a value.
        dropped = on_rows(new["state"].is_null(), VALUE, self.revaluer.at_the_end, after)["value"]
        return lines.hstack(revalued).with_columns(dropped=dropped, expired=contracts["expired"])

    def with_next_status(
        self, side: Side, contracts: pl.DataFrame, new: pl.DataFrame
    ) -> pl.DataFrame:
        """Add the `next_status`, the day it starts `on`, and the line that takes the `release`.

        A policy has `expired` if nothing is stated of it and its term ended in the period. A fund
        that is owed after an earlier exit does not end with the term.
        """
        start, end = self.opening.date, self.closing.date
        stated, ended = col.stated_status, has_ended(end, side.basis).fill_null(False)
        is_owed = is_of_kind(lambda kind: kind.product == "unit_linked") & ~covered(col.status)
        expired = stated.is_null() & ended & ~has_ended(start, side.basis) & ~is_owed
        at_its_end = (stated == "matured") & ended
        release = (
            pl.when(col.expired)
            .then(None)
            .when(stated.is_null())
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
            .with_columns(expired=expired)
            .with_columns(release=release)
            .with_columns(
                next_status=pl.when(col.release.is_null())
                .then(col.status)
                .otherwise(stated.fill_null("matured")),
                on=pl.max_horizontal(col.stated_date, col.issue_date, start).clip(upper_bound=end),
            )
            .collect()
        )

    def _rolled(self, side: Side, contracts: pl.DataFrame) -> tuple[pl.DataFrame, pl.Series]:
        """The lines, and the value that they lead to if the status stays and the method says."""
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
            return (rolled[:count, ROLLED] + rolled[count:, ROLLED]).with_columns(
                released=values[count:] - values[:count], release=before["release"]
            )

        steady, changes = side.roll(contracts, start, end), contracts["release"].is_not_null()
        changing = on_rows(changes, _ROLLED, in_two_parts, contracts)
        lines = changing.with_columns(col(line).fill_null(steady[line]) for line in ROLLED)
        return lines, steady["value"].set(changes, None)


def _in_next_status(contracts: pl.DataFrame) -> pl.DataFrame:
    since = pl.when(col.release.is_null()).then(col.status_date).otherwise(col.stated_date)
    return contracts.lazy().with_columns(status=col.next_status, status_date=since).collect()


class Revaluer:
    """Step 5: at the closing date, a policy takes its new data, basis and discount rates."""

    def __init__(self, opening: Side, closing: Side, same_basis: bool) -> None:
        self._opening, self._closing, self.same_basis = opening, closing, same_basis
        old, new = opening.basis.columns.inputs, closing.basis.columns.inputs
        self._compared = [name for name in old if name in new and name not in _NOT_CONTRACT_DATA]
        # What only the opening basis needs is taken to be as it was.
        self._kept = [name for name in old if name not in (*new, *_TERM_IN_MONTHS)]
        self._in_months = [name for name in _TERM_IN_MONTHS if (name in old) != (name in new)]
        self._opening_rules = rules_of(opening.basis)
        self._placed_on_opening_basis = Placer(opening.basis, closing.date, [*new, *self._kept])

    def __call__(
        self, contracts: pl.DataFrame, old: pl.DataFrame, new: pl.DataFrame, moved: pl.Series
    ) -> pl.DataFrame:
        """Revalue the `contracts` of `old` in their closing status; null if nothing changes.

        Where their column `as_rolled` is not null, it has their value `at_the_end`.
        """
        in_both = new["state"].is_not_null()
        changed = in_both & self._changed(contracts, old, new)
        wanted = changed | moved | discounted(contracts) if self.same_basis else in_both
        new = self.with_kept(old, new)
        return on_rows(
            wanted & in_both,
            _WITH_BONUS,
            self._values,
            contracts,
            new.with_columns(changed=changed),
        )

    def at_the_end(self, contracts: pl.DataFrame) -> pl.DataFrame:
        """The `value` of opening contracts at the closing date, still on the opening basis."""
        return self._opening.values(contracts, self._closing.date).to_frame("value")

    def _changed(self, contracts: pl.DataFrame, old: pl.DataFrame, new: pl.DataFrame) -> pl.Series:
        was = old.select(as_given(self._opening.basis))
        now = new.select(as_given(self._closing.basis))
        differing = pl.any_horizontal(col(name).ne_missing(now[name]) for name in self._compared)
        changed = was.select(differing).to_series()
        for name in self._in_months:
            changed |= (was if name in was.columns else now)[name].is_not_null()
        # A reserve may also depend on the day that the premiums or the life ended.
        dated = is_of_kind(lambda kind: kind.uses_status_date) & col.status.is_in(
            ["paid_up", "died"]
        )
        return changed | contracts.select(dated).to_series()

    def _values(self, contracts: pl.DataFrame, new: pl.DataFrame) -> pl.DataFrame:
        closing = self._closing
        closing_contracts, changed = closing.contracts(new), new["changed"]
        new_basis = closing.values(closing_contracts, closing.date)
        as_rolled = contracts["as_rolled"]
        missing = on_rows(as_rolled.is_null(), VALUE, self.at_the_end, contracts)
        as_rolled = as_rolled.fill_null(missing["value"])
        old_data = self._with_declared_bonus(contracts, new).fill_null(as_rolled)
        needed = changed & (discounted(closing_contracts) if self.same_basis else True)
        on_old = self.on_opening_basis(needed, new)
        new_data = on_old["value"].fill_null(new_basis).zip_with(changed, old_data)
        throughout = discounted(contracts) & discounted(closing_contracts)
        throughout &= ~changed | on_old["discounted"].fill_null(False)
        if self.same_basis:
            old_factors = new_data.zip_with(throughout, new_basis)
        else:
            cohorts = on_old["cohort"].zip_with(changed, contracts["cohort"])
            with_both = closing_contracts.with_columns(other_cohort=cohorts)
            values = on_rows(throughout, VALUE, self.on_old_factors, with_both)
            old_factors = values["value"].fill_null(new_basis)
        steps = (old_data, new_data, old_factors, new_basis, old_data - as_rolled)
        return pl.DataFrame(dict(zip(_WITH_BONUS, steps, strict=True)))

    def _with_declared_bonus(self, contracts: pl.DataFrame, new: pl.DataFrame) -> pl.Series:
        """The value with the closing run's vested bonus, or null if the plan has no bonus."""
        opening, closing = self._opening, self._closing

        def valued(own: pl.DataFrame, data: pl.DataFrame) -> pl.DataFrame:
            own = own.with_columns(data["accrued_bonus"], data_month=month_at(closing.date)[0])
            return self.at_the_end(own)

        keys, is_stored = PlanKeys(opening.basis), "accrued_bonus" in closing.basis.columns.inputs
        rows = contracts.with_columns(wanted=keys.key(has_bonus) & is_stored)["wanted"]
        return on_rows(rows, VALUE, valued, contracts, new)["value"]

    def on_opening_basis(self, rows: pl.Series, new: pl.DataFrame) -> pl.DataFrame:
        """The `value` of closing data there, with its `cohort` and whether that is `discounted`."""
        return on_rows(rows, _ON_OLD_BASIS, self._new_data_on_old_basis, new)

    def with_kept(self, old: pl.DataFrame, new: pl.DataFrame) -> pl.DataFrame:
        return new.hstack(old.select(self._kept)) if self._kept else new

    def corrected(self, old: pl.DataFrame, new: pl.DataFrame) -> pl.Series:
        """Whether a datum that both runs have differs, other than the amounts that always do."""
        names = ["status", *(name for name in self._compared if name not in LIABILITY_AMOUNTS)]
        # A supplied row that had no sum assured is stored with 0.
        was, now = (rows.with_columns(col.sum_assured.replace(0, None)) for rows in (old, new))
        differs = pl.any_horizontal(col(name) != now[name] for name in names)
        return was.select(differs.fill_null(False)).to_series()

    def on_old_factors(self, contracts: pl.DataFrame) -> pl.DataFrame:
        opening, closing = self._opening, self._closing
        return closing.methods.values_on_factors_of(
            opening.methods, opening.date, self._dated(contracts), closing.date
        )

    def _dated(self, rows: pl.DataFrame) -> pl.DataFrame:
        """The closing run takes a death with no date to be on its own date."""
        undated = pl.when(col.status == "died").then(self._closing.date)
        return rows.with_columns(col.status_date.fill_null(undated))

    def _new_data_on_old_basis(self, new: pl.DataFrame) -> pl.DataFrame:
        """Value the closing data on the opening basis. The value is null where that fails."""
        rows = self._dated(new).with_columns(col(MONEY) / 100)
        contracts = self._placed_on_opening_basis(rows.with_columns(as_given(self._closing.basis)))
        refused = faults(self._opening_rules, contracts)["index"].implode()
        valid = ~pl.int_range(contracts.height, eager=True, dtype=pl.UInt32).is_in(refused)

        def valued(own: pl.DataFrame) -> pl.DataFrame:
            value = self._opening.values(own, self._closing.date).fill_nan(None)
            return own.select(
                value=value, cohort="cohort", discounted=discounted(own) & value.is_not_null()
            )

        return on_rows(valid, _ON_OLD_BASIS, valued, contracts)
