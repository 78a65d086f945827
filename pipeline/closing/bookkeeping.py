"""The points for review that are about the exchange rates and the accounts, and not a policy."""

from collections.abc import Iterator
from typing import NamedTuple

import polars as pl

from pipeline.messages import warning
from pipeline.runs.stored import StoredRun
from schemas.manifest import Booking
from schemas.plan_values import Accounts

_LARGEST_MOVE = 0.2  # of an exchange rate
_DEFAULTS = Accounts().model_dump(exclude_none=True)


class Point(NamedTuple):
    """A row of review.csv, and the warning that says what to do."""

    point: str
    currency: str | None
    plan: str | None
    was: str | None
    now: str
    warning: str


def booking_points(
    old: StoredRun, new: StoredRun, booking: Booking, journal: pl.DataFrame
) -> list[Point]:
    return [*_rates(booking), *_changed_accounts(old, new), *_default_names(booking, journal)]


def as_rows(points: list[Point]) -> pl.DataFrame:
    rows = pl.DataFrame(points, dict.fromkeys(Point._fields, pl.String), orient="row")
    return rows.drop("warning")


def _rates(booking: Booking) -> Iterator[Point]:
    for currency, rate in booking.rates.items():
        if round(abs(rate.closing / rate.opening - 1), 12) > _LARGEST_MOVE:
            code, was, now = "exchange_rate_moved", rate.opening, rate.closing
            text = warning(code, currency=currency, was=was, now=now)
            yield Point(code, currency, None, f"{was:.12g}", f"{now:.12g}", text)


def _changed_accounts(old: StoredRun, new: StoredRun) -> Iterator[Point]:
    """The journal books only the change, so the opening balance would stay on the old account."""
    before, after = ({c.plan: c.keys for c in reversed(run.basis.cohorts)} for run in (old, new))
    for currency, plan in old.summary()["currency", "plan"].unique(maintain_order=True).rows():
        if plan not in before or plan not in after:
            continue
        own = before[plan]
        held = {"reserve": True, "fund": own.fund, "reinsurance_asset": own.reinsurance}
        for key in filter(held.get, held):
            was, now = (getattr(keys[plan].accounts, key) for keys in (before, after))
            if was != now:
                code = "reserve_account_differs"
                text = warning(code, plan=plan, key=key, was=was, now=now)
                yield Point(code, currency, plan, was, now, text)


def _default_names(booking: Booking, journal: pl.DataFrame) -> Iterator[Point]:
    """An account that the journal uses under our own name, though others have the user's."""
    names = {name for accounts in booking.accounts.values() for name in accounts.values()}
    if names <= set(_DEFAULTS.values()):
        return
    used = set(journal["account"])
    for key, name in _DEFAULTS.items():
        if name in used:
            code = "default_account_name"
            yield Point(code, None, None, key, name, warning(code, key=key, account=name))
