"""What `explain` and `commutation` show in the terminal."""

from typing import Any

from pipeline.display.figures import label, shown, used_columns
from pipeline.display.terminal import Screen
from pipeline.explaining.explanation import Explanation
from pipeline.explaining.textbook import Textbook
from pipeline.language import in_locale, number, tr

_MONTHS_SHOWN = 3
_IN_BRIEF = ("Plan", "Product", "Mortality", "Interest")


def show_explanation(it: Explanation, full: bool = False) -> None:
    with in_locale(it.language):
        _show(Screen(), it, full)


def _show(screen: Screen, it: Explanation, full: bool) -> None:
    screen.say(it.title, "bold")
    basis = {name: text for name, text in it.basis.items() if full or name in _IN_BRIEF}
    screen.facts({tr(name): text for name, text in (it.contract | basis).items()})
    screen.say()
    screen.prose(it.rule)
    for note in it.notes if full else ():
        screen.prose(note)
    if full:
        (_projection if it.projected else _formula)(screen, it)
    elif it.month:
        screen.say()
        months = it.schedule.slice(it.month - 1, _MONTHS_SHOWN)
        used = [
            column.name
            for column in months
            if not column.dtype.is_float() and (column.to_physical() != 0).any()
        ]
        screen.table(months.select(used), keys=2, spare=used[:2:-1])
    screen.say()
    if full and it.fingerprint:
        screen.say(f"{tr('Run fingerprint')} {it.fingerprint}")
    elif not full:
        screen.say(
            tr("Add --full for every step and the whole schedule, or --output FILE.html."), "dim"
        )
    screen.table(it.answer, bold=[label("reserve_booked")])


def _steps(screen: Screen, it: Explanation) -> None:
    for step, symbol, formula, numbers, per_unit, amount in it.steps.rows():
        screen.say(step, "dim")
        screen.say(f"  {symbol} = {formula}")
        figures = [shown(figure) for figure in (per_unit, amount) if figure is not None]
        for line in (numbers, f", {tr('or')} ".join(figures) * (formula != "0")):
            if line:
                screen.say(f"{' ' * (len(symbol) + 3)}= {line}")


def _projection(screen: Screen, it: Explanation) -> None:
    screen.heading(tr("Month by month, with the margins"))
    screen.table(used_columns(it.schedule), keys=2, bold=[it.month])
    screen.heading(tr("Steps"))
    _steps(screen, it)


def _formula(screen: Screen, it: Explanation) -> None:
    screen.heading(tr("Commutation values (k counts the years since issue, and D[0] = 1)"))
    screen.table(it.looked_up)
    screen.heading(tr("Steps (per unit of sum assured, then in money)"))
    _steps(screen, it)
    screen.heading(tr("The reserve at policy year end, by three routes"))
    year = [it.result["policy_year"]]
    routes = ("reserve_prospective", "reserve_retrospective", "reserve_fackler")
    screen.table(it.schedule.select("policy_year", "age", *routes), keys=2, bold=year)
    screen.heading(tr("Premiums and risk"))
    risk = ("q", "valuation_premium", "natural_premium", "amount_at_risk", "cost_of_insurance")
    screen.table(it.schedule.select("policy_year", *risk), bold=year)
    screen.heading(tr("Fund of 100,000 such policies"))
    screen.table(used_columns(it.fund))


def show_textbook(book: Textbook) -> None:
    def cell(value: Any, column: str) -> str:
        places = {"age": 0, "l": 2, "d": 2, "q": 8, "D": 2, "N": 2}.get(column, 4)
        return number(value, f",.{places}f")

    screen = Screen()
    screen.say(book.title, "bold")
    screen.say(book.source)
    screen.say()
    screen.table(book.columns, cell=cell)
