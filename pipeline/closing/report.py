"""A close's page, and what `close` shows in the terminal."""

import datetime as dt
from collections import defaultdict
from decimal import Decimal

import polars as pl
from polars import col

from pipeline.closing.profit import (
    AMOUNTS,
    CONVERTED,
    NO_LEDGER_ROW,
    in_accounts,
    with_source_labels,
)
from pipeline.closing.result import Close, CompanyTotal
from pipeline.closing.review import INFORMATION, OF_THE_BOOKING
from pipeline.core.money import converted
from pipeline.display.figures import label, money, with_labels
from pipeline.display.pages import render
from pipeline.display.terminal import ALARM, Screen
from pipeline.display.warnings import merged
from pipeline.language import N_, tr
from pipeline.runs.report import named_groups, say_written, supplied_note, user_columns
from schemas.basis import Report
from schemas.manifest import Booking, CloseManifest
from schemas.vocabulary import TOTAL

INCOMPLETE = N_("INCOMPLETE: the totals and the journal leave out rejected rows.")


def close_page(close: Close, report: Report, manifest: CloseManifest) -> bytes:
    by, amounts = manifest.booking.by, close.journal.select(pl.selectors.decimal()).columns
    accounts = close.journal.group_by("currency", "account", maintain_order=True)
    of_all = close.journal.group_by("account", maintain_order=True).agg(col(amounts).sum())
    return render(
        "pipeline.closing",
        "close.html",
        manifest=manifest,
        close=close,
        report=report,
        TOTAL=TOTAL,
        plans=_changes(close.movement, "plan"),
        splits={name: _changes(named_groups(close.movement, name), name) for name in by},
        accounts=accounts.agg(col("debit", "credit").sum()),
        converted=of_all.drop("debit", "credit"),
        own=user_columns(by),
        lines_used=lines_used,
        movement_shown=movement_shown,
        headlines=_headlines(close, manifest.booking),
        needs_a_look=needs_a_look(close),
        profits=_profits(close, manifest.booking),
        is_partial=close.profit is not None and NO_LEDGER_ROW in close.profit["source"],
        sources_used=sources_used,
        groups_shown=_groups,
        converted_note=CONVERTED,
        points=points_in_words(close),
        supplied=supplied_note(close.supplied),
    ).encode()


def _headlines(close: Close, booking: Booking) -> dict[str, dict[str, Decimal]]:
    """The lines of the whole company if there are exchange rates, and else of each currency."""
    totals = close.movement.filter(plan=TOTAL).group_by("currency", maintain_order=True)
    lines = {currency: dict(own["line", "amount"].rows()) for (currency,), own in totals}
    if not (company := close.company):
        return lines
    together = defaultdict(Decimal, opening=company.opening, closing=company.closing)
    for currency, own in lines.items():
        rate = booking.rates[currency]
        for name in own.keys() & {"basis_change", "discount_change"}:
            together[name] += converted(own[name], rate.closing)
        before, after = (converted(own["opening"], r) for r in (rate.opening, rate.closing))
        together["exchange_difference"] += after - before
    return {company.currency: dict(together)}


def _profits(close: Close, booking: Booking) -> list[pl.DataFrame]:
    """The rows that the page leads with, and then those of each currency if they differ."""
    if close.profit is None:
        return []
    together = in_accounts(close.profit, booking)
    return [together] if together.equals(close.profit) else [together, close.profit]


def _groups(profit: pl.DataFrame) -> pl.DataFrame:
    """The total of each group. Those with no ledger row come last, and say so."""
    lacking = profit.filter(col.group != TOTAL, source=NO_LEDGER_ROW)
    marked = lacking.with_columns(col.group + f" ({tr('no ledger row')})")
    return pl.concat([profit.filter(source=TOTAL), marked]).select("group", *AMOUNTS)


def lines_used(lines: pl.DataFrame) -> pl.DataFrame:
    """Keep the opening and closing lines, and those between them that are not 0."""
    ends = col.line.is_in(["opening", "closing"])
    return lines.filter(pl.any_horizontal(ends, pl.selectors.numeric() != 0))


def movement_shown(lines: pl.DataFrame) -> pl.DataFrame:
    """A line counts the policies that have an amount on it, which the exhibit does not."""
    return lines_used(lines.select("line", policies_with_an_amount="policies", amount="amount"))


def sources_used(profit: pl.DataFrame) -> pl.DataFrame:
    """Each currency's total by source, as it is shown."""
    return profit_shown(profit.filter(group=TOTAL)).drop("group")


def profit_shown(profit: pl.DataFrame) -> pl.DataFrame:
    """Label the sources, and drop those that are all 0."""
    is_used = pl.any_horizontal(col.source.is_in([TOTAL, NO_LEDGER_ROW]), col(AMOUNTS) != 0)
    return with_source_labels(profit.filter(is_used))


def points_in_words(close: Close) -> pl.DataFrame:
    """`was` and `now` are states, unless the point is a change of the user's own data."""
    points = close.review.filter(~col.point.is_in([INFORMATION, *OF_THE_BOOKING]))
    changed = col.point.str.ends_with("_changed")
    parts = (with_labels(points.filter(~changed), "was", "now"), points.filter(changed))
    return with_labels(pl.concat(parts), "point")


def _changes(movement: pl.DataFrame, key: str) -> pl.DataFrame:
    def line(name: str) -> pl.Expr:
        return col.amount.filter(col.line == name).sum()

    rows = movement.group_by("currency", key, maintain_order=True).agg(
        opening=line("opening"),
        closing=line("closing"),
        change=line("closing") - line("opening"),
        of_which_from_the_basis=line("basis_change"),
        of_which_from_discount_rates=line("discount_change"),
    )
    return rows.drop(name for name in rows.columns[-2:] if (rows[name] == 0).all())


def as_json(close: Close) -> dict[str, object]:
    dates = {"opening_date": close.opening_date, "closing_date": close.closing_date}
    points = {"review": close.review_counts, "attention": close.attention}
    profit = {} if close.profit is None else {"profit": close.profit}
    return {**dates, "movement": close.movement, **points, **profit}


def shortfall(close: Close) -> str | None:
    why = tr("A run rejected rows, so the totals and the journal are incomplete.")
    return None if close.complete else why


def show(close: Close) -> None:
    """The screen starts with the warnings, and ends on the closing reserve."""
    screen = Screen()
    _attention(screen, close)
    say_written(screen, close.folder, close.fingerprint, "close.xlsx")
    if close.supplied:
        screen.say(supplied_note(close.supplied))
    show_profit(screen, close.profit)
    show_movement(screen, close.movement, close.period, close.complete, close.company)


def show_profit(screen: Screen, profit: pl.DataFrame | None) -> None:
    if profit is None:
        return
    for (currency,), own in sources_used(profit).group_by("currency", maintain_order=True):
        screen.heading(f"{tr('Profit by source')}, {currency}")
        screen.say()
        screen.table(own.drop("currency"), bold=[TOTAL])


def show_movement(
    screen: Screen,
    movement: pl.DataFrame,
    period: dict[str, dt.date],
    complete: bool,
    company: CompanyTotal | None,
) -> None:
    title = tr("Movement from {opening} to {closing}", **period)
    mark = "" if complete else f" ({tr('INCOMPLETE')})"
    totals = movement.filter(plan=TOTAL)
    for (currency,), own in totals.group_by("currency", maintain_order=True):
        screen.heading(f"{title}, {currency}{mark}")
        screen.say(f"{tr('Change in reserve')}: {money(own['amount'][-1] - own['amount'][0])}")
        screen.say()
        lines = with_labels(movement_shown(own), "line")
        screen.table(lines, bold=[label("opening"), label("closing")])
    if company and set(totals["currency"]) != {company.currency}:
        name = tr("Company total in {currency}", currency=company.currency)
        screen.heading(f"{name}{mark}: {money(company.closing)}")


def needs_a_look(close: Close) -> bool:
    shown = merged(close.warnings, close.accepted)
    return bool(close.attention.height) or not all(own.accepted for own in shown)


def _attention(screen: Screen, close: Close) -> None:
    if not close.complete:
        screen.say(tr(INCOMPLETE), ALARM)
    if needs_a_look(close):
        screen.say(tr("Look at these before booking"), ALARM)
        screen.say()
    elif close.complete:
        screen.say(tr("Nothing needs a look before booking."))
    if close.attention.height:
        screen.table(with_labels(close.attention, "point"), keys=2, spare=("opening", "closing"))
        screen.say()
    if close.warnings:
        screen.warnings(close.warnings, close.accepted)
        screen.say()
