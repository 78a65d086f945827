"""The double-entry journal of a close, with the accounts and exchange rates that it needs."""

import datetime as dt
from collections.abc import Iterator
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import partial
from typing import Any

import polars as pl
from polars import col

from pipeline.core.money import converted
from pipeline.errors import CadanganError
from pipeline.language import N_
from pipeline.runs.stored import StoredRun
from schemas.manifest import Booking, Rate
from schemas.vocabulary import TOP_UP, TOTAL, TOTAL_MONEY

_ZERO = Decimal("0.00")
# These lines have an entry of their own, if the plan has an account of the same key.
_BOOKED_APART = {
    "basis_change": N_("reserve from the change of basis"),
    "discount_change": N_("reserve from the change of discount rates"),
}
Group = tuple[Any, ...]  # the currency, the plan and the `--by` values


def booking(old: StoredRun, new: StoredRun, by: list[str]) -> Booking:
    """The closing basis names the accounts. A top-up takes those of its line's first plan."""
    accounts = {}
    for run in (old, new):
        for cohort in reversed(run.basis.cohorts):
            accounts[cohort.plan] = cohort.keys.accounts.model_dump(exclude_none=True)
            if cohort.keys.floor == "group":
                accounts[TOP_UP + cohort.business_line] = accounts[cohort.plan]
    if not (exchange := new.basis.exchange):
        return Booking(by=by, accounts=accounts)
    if old.basis.exchange and old.basis.exchange.currency != exchange.currency:
        raise CadanganError(
            "The accounts are in {was} in {opening}, but in {now} in {closing}. Value one of them "
            "again with the other's [exchange] currency.",
            was=old.basis.exchange.currency,
            opening=old.folder,
            now=exchange.currency,
            closing=new.folder,
        )
    currencies = sorted({code for run in (old, new) for code in run.summary()["currency"]})
    rates = {code: _rate(code, exchange.currency, old, new) for code in currencies}
    total = Decimal(new.table("statement.csv").collect()["booked_converted"][-1])
    return Booking(
        by=by, accounts=accounts, currency=exchange.currency, rates=rates, closing_total=total
    )


def _rate(currency: str, of_accounts: str, old: StoredRun, new: StoredRun) -> Rate:
    opening, closing = (
        1.0 if currency == of_accounts else run.basis.exchange and run.basis.exchange.rate(currency)
        for run in (old, new)
    )
    before, after = (_converted_totals(run, currency, of_accounts) for run in (old, new))
    held = old.summary().filter(col.reserve_booked.cast(TOTAL_MONEY) != 0, currency=currency).height
    if not closing or (held and not opening):
        run = old if closing else new
        raise CadanganError(
            "{folder} has no exchange rate for {currency}, so the exchange difference cannot "
            "be booked. Add [exchange] rates = {{ {currency} = … }} to its basis, with the rate "
            "of {date}, and value it again.",
            folder=run.folder,
            currency=currency,
            date=run.date,
        )
    return Rate(
        opening=opening or closing,
        closing=closing,
        reserve_change=after[0] - before[0],
        ceded_change=after[1] - before[1],
    )


def _converted_totals(run: StoredRun, currency: str, of_accounts: str) -> tuple[Decimal, Decimal]:
    """The booked and the ceded reserve, as the run's statement has them."""
    if run.basis.exchange:
        rows = run.table("statement.csv").filter(col.reserve.is_not_null()).collect()
        rows = rows.select("currency", booked="booked_converted", ceded="ceded_converted")
    else:
        reinsured = "reserve_ceded" in run.basis.columns.further
        rows = run.summary().filter(plan=TOTAL, currency=of_accounts)
        rows = rows.select(
            "currency", booked="reserve_booked", ceded="reserve_ceded" if reinsured else pl.lit("0")
        )
    own = rows.filter(currency=currency)
    booked, ceded = (sum(map(Decimal, own[name]), Decimal("0.00")) for name in ("booked", "ceded"))
    return booked, ceded


def top_ups(old: StoredRun, new: StoredRun) -> pl.DataFrame:
    """The `opening` and `closing` cents of each top-up, by currency and plan."""
    opening, closing = (
        run.summary()
        .filter(col.policies.is_null())
        .select("currency", "plan", col.reserve_booked.cast(TOTAL_MONEY).to_physical().alias(name))
        for run, name in ((old, "opening"), (new, "closing"))
    )
    both = opening.join(closing, ["currency", "plan"], "full", coalesce=True)
    return both.with_columns(col("opening", "closing").fill_null(0))


@dataclass(frozen=True)
class _Entry:
    """An increase debits the first account and credits the second. The accounts are by key."""

    group: Group
    debited: str
    credited: str
    subject: str
    amount: Decimal = _ZERO
    converted: Decimal = _ZERO


@dataclass(frozen=True)
class _Balance:
    """What one group holds on the account of the reserve, the fund or the reinsurance asset."""

    group: Group
    opening: Decimal
    entries: list[_Entry]
    exchange: _Entry  # with no amount yet


def journal(
    movement: pl.DataFrame,
    ceded: pl.DataFrame | None,
    funds: pl.DataFrame | None,
    booking: Booking,
    period: tuple[dt.date, dt.date],
    complete: bool,
) -> pl.DataFrame:
    """Two rows for each entry: the debit, then the credit."""
    keys = booking.keys
    reserves, assets = list(_reserves(movement, funds, booking)), list(_assets(ceded, keys))
    entries: list[_Entry] = []
    for currency in dict.fromkeys(balance.group[0] for balance in reserves):
        rate = booking.rates.get(currency)
        for balances, change in ((reserves, "reserve_change"), (assets, "ceded_change")):
            own = [balance for balance in balances if balance.group[0] == currency]
            entries += _in_both_currencies(own, rate, getattr(rate, change, _ZERO))
    when = f"{period[0]} to {period[1]}" + ("" if complete else " (INCOMPLETE: rows were rejected)")
    rows = [row for entry in entries for row in _rows(entry, booking, period[1], when)]
    amounts = ("debit", "credit", "debit_converted", "credit_converted")
    schema = {"date": pl.Date(), **dict.fromkeys((*keys, "account", "description"), pl.String())}
    table = pl.DataFrame(rows, schema | dict.fromkeys(amounts, TOTAL_MONEY), orient="row")
    return table if booking.currency else table.drop(amounts[2:])


def _reserves(
    movement: pl.DataFrame, funds: pl.DataFrame | None, booking: Booking
) -> Iterator[_Balance]:
    keys = booking.keys
    lines = (
        col.amount.filter(col.line == name).sum().alias(name)
        for name in ("opening", "closing", *_BOOKED_APART)
    )
    groups = movement.filter(col.plan != TOTAL).group_by(keys, maintain_order=True).agg(lines)
    rows = [] if funds is None else funds.select(*keys, "opening", "closing").rows()
    fund_of = {row[:-2]: row[-2:] for row in rows}
    for row in groups.rows(named=True):
        values = [row[key] for key in keys]
        old_fund, new_fund = fund_of.get(tuple(values), (_ZERO, _ZERO))
        opening, closing = row["opening"] - old_fund, row["closing"] - new_fund
        entry = partial(_Entry, tuple(values), credited="reserve")
        apart = [
            entry(line, subject=subject, amount=row[line])
            for line, subject in _BOOKED_APART.items()
            if line in booking.accounts[row["plan"]]
        ]
        rest = closing - opening - sum(own.amount for own in apart)
        entries = [entry("change_in_reserve", subject="reserve", amount=rest), *apart]
        exchange = entry("exchange_difference", subject="reserve from the exchange rate")
        yield _Balance(tuple(values), opening, entries, exchange)
        if old_fund or new_fund:
            entry = partial(entry, credited="fund")
            change = entry("change_in_fund", subject="fund", amount=new_fund - old_fund)
            exchange = entry("exchange_difference", subject="fund from the exchange rate")
            yield _Balance(tuple(values), old_fund, [change], exchange)


def _assets(ceded: pl.DataFrame | None, keys: list[str]) -> Iterator[_Balance]:
    if ceded is None:
        return
    for *values, opening, closing in ceded.select(*keys, "opening", "closing").rows():
        entry = partial(_Entry, tuple(values), "reinsurance_asset")
        change = entry("change_in_reinsurance", "reinsurance asset", closing - opening)
        exchange = entry("exchange_difference", "reinsurance asset from the exchange rate")
        yield _Balance(tuple(values), opening, [change], exchange)


def _in_both_currencies(
    balances: list[_Balance], rate: Rate | None, change: Decimal
) -> list[_Entry]:
    """The movement at the closing rate, and the opening balance times the change of rate.

    The statement converts other subtotals. The cents by which that differs go to the exchange
    difference of the largest balance, so that the account moves by exactly `change`.
    """
    if not (rate and balances):
        return [entry for balance in balances for entry in balance.entries]
    groups = []
    for balance in balances:
        before, after = (converted(balance.opening, r) for r in (rate.opening, rate.closing))
        moved = [replace(e, converted=converted(e.amount, rate.closing)) for e in balance.entries]
        groups.append([*moved, replace(balance.exchange, converted=after - before)])
    rounding = change - sum(entry.converted for group in groups for entry in group)
    largest = groups[max(range(len(groups)), key=lambda n: abs(balances[n].opening))]
    largest[-1] = replace(largest[-1], converted=largest[-1].converted + rounding)
    return [entry for group in groups for entry in group]


def _rows(entry: _Entry, booking: Booking, date: dt.date, when: str) -> list[tuple[object, ...]]:
    if not (sign := entry.amount or entry.converted):
        return []
    accounts = booking.accounts[entry.group[1]]
    debited, credited = accounts[entry.debited], accounts[entry.credited]
    if sign < 0:
        debited, credited = credited, debited
    text = f"{'Increase' if sign > 0 else 'Decrease'} in {entry.subject}, {when}"
    amount, in_accounts = abs(entry.amount), abs(entry.converted)
    return [
        (date, *entry.group, debited, text, amount, _ZERO, in_accounts, _ZERO),
        (date, *entry.group, credited, text, _ZERO, amount, _ZERO, in_accounts),
    ]
