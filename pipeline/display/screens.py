"""What each command shows in the terminal."""

from typing import TYPE_CHECKING

import polars as pl
from polars import col

from pipeline.display.figures import digits, label, money, shown
from pipeline.display.terminal import Screen
from schemas.columns import TOTALLED
from schemas.terms import TOTAL

if TYPE_CHECKING:
    from pipeline.closing.folder import Close
    from pipeline.explaining.explanation import Explanation
    from pipeline.explaining.textbook import Textbook
    from pipeline.runs.valuing import Run
    from pipeline.runs.verifying import Verification

_ROWS_SHOWN = 60
_RESERVES = ("reserve_beginning_of_year", "reserve_year_end", "reserve_mean", "reserve_booked")
_ALARM = "bold red"


def show_run(run: "Run") -> None:
    screen, rows = Screen(), run.rows
    by = run.summary.columns[2 : run.summary.columns.index("policies")]
    for (currency,), own in run.summary.group_by("currency", maintain_order=True):
        screen.say(
            f"Reserves at {run.date}, {currency}" + " (INCOMPLETE)" * (not run.complete), "bold"
        )
        screen.say()
        groups, total = own.head(-1), own.tail(1)
        table = pl.concat([groups.head(_ROWS_SHOWN), total])
        screen.table(
            table.select("plan", *by, "policies", "sum_assured", *_RESERVES),
            keys=1 + len(by),
            spare=("sum_assured", *_RESERVES[:3]),
            bold=[TOTAL],
        )
        if groups.height > _ROWS_SHOWN:
            screen.say(
                f"The total includes {groups.height - _ROWS_SHOWN:,} more rows; see summary.csv."
            )
        screen.say()
        amounts = total.select("sum_assured", *TOTALLED).rename(label)
        screen.table(
            amounts.unpivot(variable_name="total", value_name="amount"),
            bold=[label("reserve_booked")],
        )
        screen.say()
    screen.say(f"{rows.read:,} rows read = {rows.valued:,} valued + {rows.rejected:,} rejected")
    if not run.complete:
        screen.say("INCOMPLETE: the totals leave out the rejected rows.", _ALARM)
    screen.say(f"Written to {run.folder}; open report.html there.")
    screen.say(f"Fingerprint {run.fingerprint}")


def show_close(close: "Close") -> None:
    screen = Screen()
    totals = close.movement.filter(col.plan == TOTAL)
    for (currency,), own in totals.group_by("currency", maintain_order=True):
        screen.say(
            f"Movement from {close.opening_date} to {close.closing_date}, {currency}", "bold"
        )
        screen.say()
        lines = own.select(pl.Series("line", map(label, own["line"])), "policies", "amount")
        screen.table(lines, bold=["Opening", "Closing"])
        screen.say()
        screen.say(f"Change in reserve: {money(own['amount'][-1] - own['amount'][0])}", "bold")
        screen.say()
    points = [f"{label(name).lower()} {count:,}" for name, count in close.review_counts.items()]
    screen.say(f"To review before booking: {', '.join(points) or 'nothing'}.")
    if not close.complete:
        screen.say("INCOMPLETE: the totals and the journal leave out rejected rows.", _ALARM)
    screen.say(f"Written to {close.folder}; open close.xlsx or report.html there.")
    screen.say(f"Fingerprint {close.fingerprint}")


def show_verification(found: "Verification") -> None:
    screen = Screen()
    for check, differences in found.checks.items():
        screen.say(f"{'FAILED' if differences else 'ok':8}{check}", _ALARM * bool(differences))
        for difference in differences:
            screen.say(f"{'':10}{difference}")
    screen.say()
    if found.ok:
        screen.say(f"Verified: {found.policies:,} policies.", "bold")
    if found.rows_rejected:
        screen.say(f"The run is INCOMPLETE: it rejected {found.rows_rejected:,} row(s).", _ALARM)
    screen.say(f"Fingerprint {found.fingerprint}")


def show_explanation(it: "Explanation") -> None:
    screen = Screen()
    screen.say(it.title, "bold")
    screen.say(f"Booked reserve: {it.result['currency']} {money(it.result['reserve_booked'])}")
    for section, facts in (("Contract", it.contract), ("Basis", it.basis)):
        screen.heading(section)
        screen.facts(facts)
    screen.heading("Rule")
    screen.say(it.rule)
    screen.heading("Commutation values (k counts the years since issue, and D[0] = 1)")
    screen.table(it.looked_up)
    screen.heading("Steps (per unit of sum assured, then in money)")
    for step, symbol, formula, numbers, per_unit, amount in it.steps.rows():
        screen.say(step, "dim")
        screen.say(f"  {symbol} = {formula}")
        indent = " " * (len(symbol) + 3)
        if numbers:
            screen.say(f"{indent}= {numbers}")
        if formula != "0":
            screen.say(
                f"{indent}= {digits(per_unit)}" + f", or {shown(amount)}" * (amount is not None)
            )
    screen.heading("The year-end reserve by three routes")
    year = [it.result["policy_year"]]
    routes = ("reserve_prospective", "reserve_retrospective", "reserve_fackler")
    screen.table(it.schedule.select("policy_year", "age", *routes), keys=2, bold=year)
    screen.heading("Premiums and risk")
    risk = ("q", "valuation_premium", "natural_premium", "amount_at_risk", "cost_of_insurance")
    screen.table(it.schedule.select("policy_year", *risk), bold=year)
    screen.heading("Fund of 100,000 such policies")
    screen.table(it.fund.select(c.name for c in it.fund if (c != 0).any() or c.name == "deaths"))
    for note in it.notes:
        screen.say()
        screen.say(note)
    if it.fingerprint:
        screen.say()
        screen.say(f"Run fingerprint {it.fingerprint}")


def show_textbook(book: "Textbook") -> None:
    def cell(value: object, column: str) -> str:
        places = {"age": 0, "l": 2, "d": 2, "q": 8, "D": 2, "N": 2}.get(column, 4)
        return f"{value:,.{places}f}"

    screen = Screen()
    screen.say(book.title, "bold")
    screen.say(book.source)
    screen.say()
    screen.table(book.columns, cell=cell)
