"""Proves all that a close folder can show by itself."""

from collections.abc import Iterator, Sequence
from decimal import Decimal
from functools import cached_property, partial
from pathlib import Path

import polars as pl
from polars import col

from pipeline.arguments import Progress
from pipeline.closing.journal import journal
from pipeline.closing.movement import LARGEST_ROUNDING
from pipeline.closing.profit import NO_LEDGER_ROW, profit
from pipeline.closing.review import INFORMATION, OF_THE_BOOKING
from pipeline.core.kinds import OPTIONAL_LINES
from pipeline.core.money import converted, from_decimal
from pipeline.language import N_
from pipeline.messages import fragment
from pipeline.runs.totals import files_of_totals
from pipeline.storage.staging import MANIFEST
from pipeline.storage.writers import unescape_formula
from pipeline.verifying.findings import (
    FILES,
    Differences,
    Verification,
    absent_amounts,
    changed_files,
    csv_differences,
    guarded,
    outside_the_fingerprint,
    stored_table,
)
from schemas.columns import EXHIBIT_LINES, LEDGER_ITEMS, MOVEMENT_LINES
from schemas.manifest import REPORT, Booking, CloseManifest, Grouping, Rate
from schemas.plan_values import Accounts
from schemas.vocabulary import TOP_UP, TOTAL, TOTAL_MONEY

_NEEDED = (
    *("movement.parquet", "movement.csv", "policy_exhibit.csv", "journal.csv", "review.csv"),
    *(REPORT, "close.xlsx"),
)
_PROFIT = N_("The profit is the ledger's net income less the change in the reserve")


def verify_close(folder: Path, manifest: CloseManifest, _: Progress) -> Verification:
    close = _Close(folder, manifest)
    checks = {
        FILES: changed_files(folder, manifest, _NEEDED),
        "Every policy's lines add up, with rounding of at most 0.10": guarded(close.policies),
        "The movement is the sum of the policies, and adds up": guarded(close.movement),
        "The policy exhibit adds up, and has the movement's counts": guarded(close.exhibit),
        "The journal balances, and books the movement": guarded(close.journal),
        "The points for review and the report have the movement's amounts": guarded(close.shown),
    }
    if manifest.grouping:
        checks[_PROFIT] = guarded(partial(close.profit, manifest.grouping))
    runs = (manifest.opening, manifest.closing)
    unproved = [
        fragment(
            "The reserves themselves, and how a policy's change divides among the lines. Verify "
            "the two runs, {opening} and {closing}, and close them again.",
            opening=runs[0].fingerprint,
            closing=runs[1].fingerprint,
        ),
        *outside_the_fingerprint(manifest),
    ]
    if not manifest.outside_fingerprint:
        unproved.append(
            fragment(
                "close.xlsx, and all of {file} but its totals, are not worked out again. The "
                "fingerprint covers them, so compare it with the one recorded at booking.",
                file=REPORT,
            )
        )
    rejected = sum(run.rows_rejected for run in runs)
    return Verification(manifest.fingerprint, close.count, rejected, checks, unproved, "close")


class _Close:
    def __init__(self, folder: Path, manifest: CloseManifest) -> None:
        self._folder, self._manifest = folder, manifest
        self._keys = ["currency", "plan", *manifest.booking.by]
        self.count = 0

    def _table(self, name: str, *amounts: str) -> pl.DataFrame:
        return stored_table(self._folder, self._manifest, name, *amounts)

    @cached_property
    def _detail(self) -> pl.LazyFrame:
        path = self._folder / "movement.parquet"
        return pl.scan_parquet(path, glob=False, hive_partitioning=False)

    @cached_property
    def _movement(self) -> pl.DataFrame:
        return self._table("movement.csv", "amount", "policies")

    @cached_property
    def _lines(self) -> list[str]:
        present = self._detail.collect_schema().names()
        return [line for line in MOVEMENT_LINES if line in present or line not in OPTIONAL_LINES]

    def policies(self) -> Iterator[str]:
        cents = self._detail.with_columns(from_decimal(col(self._lines)))
        gap = pl.sum_horizontal(self._lines[:-1], ignore_nulls=False) - col.closing
        sound = (gap == 0) & (col.rounding.abs() <= LARGEST_ROUNDING)
        named = Differences()
        named.add(
            cents.filter(~sound.fill_null(False)).select("policy_id").collect(),
            N_(
                "movement.parquet, policy {policy_id}: the lines do not lead to the closing "
                "reserve."
            ),
        )
        self.count = self._detail.select(pl.len()).collect().item()
        yield from named

    def movement(self) -> Iterator[str]:
        rows = self._movement
        yield from adding_up("movement.csv", rows, self._keys, "amount", self._lines)
        own = rows.filter(col.plan != TOTAL)
        summed = self._detail.select(col(self._lines).cast(TOTAL_MONEY), pl.exclude(self._lines))
        top_up = own["plan"].str.starts_with(TOP_UP) & ~own["plan"].is_in(self._plans().implode())
        # A policy that moved has one row here, so only these lines can be told apart by plan.
        places = {
            "opening": [f"opening_{key}" for key in self._keys[1:]],
            "closing": self._keys[1:],
        }
        for line in self._lines:
            keys = ["currency", *places.get(line, [])]
            names = self._keys[: len(keys)]
            detail = summed.group_by(keys).agg(detail=col(line).sum()).collect()
            stated = own.filter(~top_up, col.line == line).group_by(names).agg(col.amount.sum())
            both = stated.join(
                detail.rename(dict(zip(keys, names, strict=True))),
                names,
                "full",
                nulls_equal=True,
                coalesce=True,
            ).with_columns(col("amount", "detail").fill_null(0))
            for *place, amount, added in both.filter(col.amount != col.detail).rows():
                yield fragment(
                    "movement.csv, {place}: {line} is {amount}, but the policies give {added}.",
                    place=", ".join(map(str, place)),
                    line=line,
                    amount=amount,
                    added=added,
                )
        moving = own.filter(top_up, ~col.line.is_in(["opening", "floor_change", "closing"]))
        if (moving["amount"] != 0).any():
            yield fragment(
                "movement.csv: a top-up has an amount on another line than floor_change."
            )

    def _plans(self) -> pl.Series:
        plans = self._detail.select("plan", "opening_plan").unique().collect()
        return pl.concat([plans["plan"], plans["opening_plan"]]).drop_nulls()

    def exhibit(self) -> Iterator[str]:
        name = "policy_exhibit.csv"
        rows = self._table(name, "policies", "sum_assured")
        for figure in ("policies", "sum_assured"):
            yield from adding_up(name, rows, self._keys[:2], figure, EXHIBIT_LINES)
        ends = col.line.is_in(["opening", "closing"]) & (col.policies != 0)
        counted, moved = (
            set(
                table.filter(ends)
                .group_by("currency", "plan", "line")
                .agg(col.policies.sum())
                .rows()
            )
            for table in (rows, self._movement)
        )
        if counted != moved:
            yield fragment("{file} and movement.csv do not count the same policies.", file=name)

    def journal(self) -> Iterator[str]:
        manifest, booking = self._manifest, self._manifest.booking
        runs = manifest.opening, manifest.closing
        if manifest.complete != (not any(run.rows_rejected for run in runs)):
            yield fragment(
                "{file} does not say rightly whether the close is complete.", file=MANIFEST
            )
        ceded, funds = (
            self._table(name, "opening", "closing") if name in manifest.outputs else None
            for name in ("reinsurance.csv", "fund.csv")
        )
        if manifest.format_version == 1:
            booking = Booking(accounts=self._accounts_as_booked())
        period = runs[0].valuation_date, runs[1].valuation_date
        entries = journal(self._movement, ceded, funds, booking, period, manifest.complete)
        source = fragment("the movement")
        yield from csv_differences(self._folder / "journal.csv", entries, manifest, source)
        for currency, rate in booking.rates.items():
            yield from self._converted_changes(currency, rate, ceded)

    def profit(self, grouping: Grouping) -> Iterator[str]:
        ledger = self._table("actuals.csv", *LEDGER_ITEMS)
        rows = profit(self._movement, ledger, grouping)
        rejected = self._manifest.opening.rows_rejected + self._manifest.closing.rows_rejected
        [(name, expected)] = files_of_totals({"profit": rows}, rejected).items()
        source = fragment("the movement and the ledger")
        yield from csv_differences(self._folder / name, expected, self._manifest, source)
        # A second route, which asks nothing of the sources.
        income = pl.sum_horizontal(col(item) * sign for item, sign in LEDGER_ITEMS.items())
        totals = self._table(name, "reserve_change", "profit").filter(group=TOTAL)
        for (currency,), own in totals.group_by("currency", maintain_order=True):
            ends = self._movement.filter(currency=currency, plan=TOTAL)["amount"]
            change = ends[-1] - ends[0] if len(ends) else 0
            change -= own.filter(source=NO_LEDGER_ROW)["reserve_change"].sum()
            net = ledger.filter(currency=currency).select(income.sum()).item()
            if own.filter(col.source != TOTAL)["profit"].sum() != net - change:
                yield fragment(
                    "profit.csv, {currency}: the sources do not add up.", currency=currency
                )
        shown = totals.filter(source=TOTAL)["profit"]
        yield from absent_amounts(self._folder, self._manifest, shown)

    def _converted_changes(
        self, currency: str, rate: Rate, ceded: pl.DataFrame | None
    ) -> Iterator[str]:
        """The journal takes these from the runs' statements, which round each of their rows."""
        own = self._movement.filter(currency=currency)
        ends = [own.filter(plan=TOTAL, line=line) for line in ("opening", "closing")]
        assets = [0, 0]
        if ceded is not None:
            assets = [*ceded.filter(currency=currency).select("opening", "closing").sum().row(0)]
        allowed = Decimal("0.01") * own.height  # a statement has fewer rows than this
        for name, stated, (opening, closing) in (
            (fragment("the reserve"), rate.reserve_change, [end["amount"].sum() for end in ends]),
            (fragment("the reinsurance asset"), rate.ceded_change, assets),
        ):
            change = converted(Decimal(closing), rate.closing)
            change -= converted(Decimal(opening), rate.opening)
            if abs(stated - change) > allowed:
                yield fragment(
                    "journal.csv moves {balance} in {currency} by {stated} when converted, but "
                    "the balances and the exchange rates give {change}.",
                    balance=name,
                    currency=currency,
                    stated=stated,
                    change=change,
                )

    def _accounts_as_booked(self) -> dict[str, dict[str, str]]:
        """Format 1 did not record the accounts, so each is taken from its first entry."""
        accounts = {
            plan: Accounts().model_dump(exclude_none=True) for plan in self._movement["plan"]
        }
        entries = self._table("journal.csv", "debit", "credit").reverse()
        for plan, account, text, debit in entries.select(
            "plan", "account", "description", "debit"
        ).rows():
            expense = "basis_change" if "change of basis" in text else "change_in_reserve"
            is_expense = bool(debit) == text.startswith("Increase")
            accounts[plan][expense if is_expense else "reserve"] = account
        return accounts

    def shown(self) -> Iterator[str]:
        points = self._table("review.csv", "opening", "closing")
        points = points.filter(~col.point.is_in(OF_THE_BOOKING))
        amounts = col("opening", "closing").cast(TOTAL_MONEY)
        as_read = (
            unescape_formula(col.policy_id, format_version=1)
            if self._manifest.outside_fingerprint
            else col.policy_id
        )
        named_there = self._detail.with_columns(as_read).filter(
            col.policy_id.is_in(points["policy_id"].implode())
        )
        own = named_there.group_by("policy_id").agg(amounts.sum()).collect()
        named = Differences()
        named.add(
            points.join(own, ["policy_id", "opening", "closing"], "anti").select("policy_id"),
            N_("review.csv, policy {policy_id}: the amounts are not those of movement.parquet."),
        )
        doubtful = (col.released_missing != 0) | (col.rejected != 0)
        if not self._manifest.outside_fingerprint:
            doubtful |= col.reinstated != 0
        listed = points.filter(col.point != INFORMATION)["policy_id"].implode()
        unlisted = self._detail.select(as_read, doubtful=doubtful).filter(
            col.doubtful, ~col.policy_id.is_in(listed)
        )
        named.add(
            unlisted.select("policy_id").collect(),
            N_(
                "review.csv lacks policy {policy_id}, which went missing, was rejected or was "
                "reinstated."
            ),
        )
        yield from named
        ends = self._movement.filter(col.line.is_in(["opening", "closing"]), plan=TOTAL)
        lines = self._movement.filter(col.amount != 0, plan=TOTAL)
        yield from absent_amounts(self._folder, self._manifest, [*ends["amount"], *lines["amount"]])


def adding_up(
    name: str, rows: pl.DataFrame, keys: list[str], figure: str, lines: Sequence[str]
) -> Iterator[str]:
    """Check the sums down the lines of each plan, and across the plans of each currency."""
    closing, amount = col.line == "closing", col(figure)
    down = rows.group_by(keys, maintain_order=True).agg(
        sound=(amount.filter(~closing).sum() == amount.filter(closing).sum())
        & (col.line.str.join(",") == ",".join(lines))
    )
    for *place, _ in down.filter(~col.sound).rows():
        yield fragment(
            "{file}, {place}: {figure} does not add up to closing.",
            file=name,
            place=", ".join(filter(None, place)),
            figure=figure,
        )
    total = col.plan == TOTAL
    across = rows.group_by("currency", "line", maintain_order=True).agg(
        sound=amount.filter(~total).sum() == amount.filter(total).sum()
    )
    for currency, line, _ in across.filter(~col.sound).rows():
        yield fragment(
            "{file}, {currency}: the {total} of {figure} on {line} is not that of the plans.",
            file=name,
            currency=currency,
            total=TOTAL,
            figure=figure,
            line=line,
        )
