"""What `explain` finds, and how it is shown and saved whatever the kind of method."""

import datetime as dt
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from decimal import Decimal
from pathlib import Path
from typing import Any

import polars as pl

from pipeline.arguments import PathLike, checked
from pipeline.core.basis import Cohort
from pipeline.core.kinds import kind_named, part_of
from pipeline.core.money import as_decimal, rounded
from pipeline.display.figures import format_cell, label
from pipeline.display.pages import render
from pipeline.display.sheets import Book
from pipeline.display.terminal import Screen
from pipeline.language import N_, Language, in_locale, tr
from pipeline.storage.saving import save
from schemas.basis import Report
from schemas.vocabulary import MONEY, PROJECTED

Values = Mapping[str, Any]

FREQUENCIES = {
    "1": N_("yearly"),
    "2": N_("half-yearly"),
    "4": N_("quarterly"),
    "12": N_("monthly"),
    "continuous": N_("continuously"),
}
_FLOORS_AND_SHARES = ("unexpired_risk", "reserve_minimum", "reserve_ceded")
_MONTHS_SHOWN = 3
_IN_BRIEF = ("Plan", "Product", "Mortality", "Interest")


@dataclass(frozen=True)
class Explanation:
    """How the reserve of one policy is worked out.

    Attributes:
        title: A heading that names the policy and the date.
        date: The valuation date.
        fingerprint: The fingerprint of the run, or None for a contract that is in no run.
        contract: The policy's data in words, under English headings.
        basis: Its assumptions in words, under English headings.
        rule: A sentence that says why its method applied.
        notes: What you should know when you read the schedule.
        result: Its row of reserves.parquet.
        looked_up: The commutation values that a formula method used.
        steps: Each formula, with the policy's numbers put in.
        schedule: The reserve in each policy year, worked out in three ways. For a projected policy,
            it is the reserve in each month.
        fund: For a formula method, how the premiums and claims of 100,000 such policies build up a
            fund.
        present_values: The parts of a gross-premium reserve.
        month: The row of a monthly schedule that holds the valuation date.
        report: The company and title for its page and workbook.
        language: The language of its words.
        kind: The kind of method that values the policy, such as "formula" or "unit_linked".
    """

    title: str
    date: dt.date
    fingerprint: str | None
    contract: dict[str, str]
    basis: dict[str, str]
    rule: str
    notes: list[str]
    result: dict[str, Any]
    looked_up: pl.DataFrame
    steps: pl.DataFrame
    schedule: pl.DataFrame
    fund: pl.DataFrame
    present_values: pl.DataFrame = field(default_factory=pl.DataFrame)
    month: int | None = None
    report: Report = field(default_factory=Report)
    language: Language = "en"
    kind: str = "formula"

    @property
    def projected(self) -> bool:
        """Whether the schedule is by month."""
        return self.result["method"] in PROJECTED

    @property
    def answer(self) -> pl.DataFrame:
        """The amounts that lead to the booked reserve, leaving out those that are 0."""
        amounts = explainer_of(self.kind).answer(self.result)
        amounts |= {name: self.result.get(name) for name in _FLOORS_AND_SHARES}
        with in_locale(self.language):
            rows = [(label(name), amount) for name, amount in amounts.items() if amount]
            rows.append((label("reserve_booked"), self.result["reserve_booked"]))
        return pl.DataFrame(rows, {"figure": pl.String, "amount": MONEY}, orient="row")

    @checked
    def save(self, file: PathLike) -> None:
        """Write the schedule to a .csv or .parquet `file`, or everything to .xlsx or .html."""
        documents = {".xlsx": lambda: _workbook(self), ".html": lambda: _page(self)}
        with in_locale(self.language):
            save(Path(file), self.schedule, documents)


@dataclass(frozen=True)
class Explainer:
    """A kind of method's part in `explain`. Its page is the template that has the kind's name."""

    terms: Callable[[Values, Values], dict[str, str]]  # from the results and the contract
    work_out: Callable[[Explanation, pl.DataFrame, Cohort, Any], Explanation]  # Any is its Method
    answer: Callable[[Values], dict[str, Decimal | None]]
    show: Callable[[Screen, Explanation], None]  # what --full adds
    write_sheets: Callable[[Book, Explanation], None]


def explainer_of(kind: str) -> Explainer:
    explainer: Explainer = part_of("pipeline.explaining", kind_named(kind))
    return explainer


def in_money(cents: pl.Expr) -> pl.Expr:
    return as_decimal(rounded(cents))


def status_to_show(state: str, status: str, certain_benefits: bool) -> tuple[str, list[str]]:
    """The status that the schedule assumes throughout, and any note that says so."""
    if status == "died" and certain_benefits:
        return status, [tr("The insured has died. The schedule holds only what is still paid.")]
    if status == "paid_up":
        note = tr("The policy is paid up. The schedule treats it as paid up from its issue.")
        return status, [note]
    if state == "in_force":
        return state, []
    note = tr(
        "The policy's state is {state}, so all its amounts are 0. "
        "The schedule shows it as if it were in force.",
        state=label(state).lower(),
    )
    return "in_force", [note]


def _page(policy: Explanation) -> bytes:
    template = f"{policy.kind}.html"
    return render("pipeline.explaining", template, policy=policy, report=policy.report).encode()


def _workbook(policy: Explanation) -> bytes:
    book = Book(policy.title, policy.date)
    fingerprint = f"{tr('Run fingerprint')} {policy.fingerprint}" if policy.fingerprint else ""
    about = book.sheet(
        tr("Policy"),
        policy.title,
        policy.report.company,
        policy.report.title,
        fingerprint,
        *policy.notes,
    )
    for section, facts in ((tr("Contract"), policy.contract), (tr("Basis"), policy.basis)):
        about.line(section, "section")
        about.facts({tr(name): text for name, text in facts.items()})
        about.row += 1
    about.line(tr("Rule"), "section")
    about.lines(policy.rule)
    about.row += 1
    about.table(policy.answer)
    steps = policy.steps.select("step", "per_unit", "amount", "symbol", "formula", "numbers")
    book.sheet(tr("Steps"), tr("The formulas, with this policy's numbers")).table(steps, frozen=1)
    explainer_of(policy.kind).write_sheets(book, policy)
    return book.content()


def show_explanation(policy: Explanation, full: bool) -> None:
    screen = Screen()
    screen.say(policy.title, "bold")
    basis = {name: text for name, text in policy.basis.items() if full or name in _IN_BRIEF}
    screen.facts({tr(name): text for name, text in (policy.contract | basis).items()})
    screen.say()
    screen.prose(policy.rule)
    for note in policy.notes if full else ():
        screen.prose(note)
    if full:
        explainer_of(policy.kind).show(screen, policy)
    elif policy.month:
        screen.say()
        months = policy.schedule.filter(pl.col.month >= policy.month).head(_MONTHS_SHOWN)
        used = [
            column.name
            for column in months
            if not column.dtype.is_float() and (column.to_physical() != 0).any()
        ]
        screen.table(months.select(used), keys=2, spare=used[:2:-1])
    screen.say()
    if full and policy.fingerprint:
        screen.say(f"{tr('Run fingerprint')} {policy.fingerprint}")
    elif not full:
        screen.say(
            tr("Add --full for every step and the whole schedule, or --output FILE.html."), "dim"
        )
    screen.table(policy.answer, bold=[label("reserve_booked")])


def show_steps(screen: Screen, policy: Explanation) -> None:
    for step, symbol, formula, numbers, per_unit, amount in policy.steps.rows():
        screen.say(step, "dim")
        screen.say(f"  {symbol} = {formula}")
        figures = [format_cell(figure) for figure in (per_unit, amount) if figure is not None]
        result = "" if formula == "0" else f", {tr('or')} ".join(figures)
        for line in (numbers, result):
            if line:
                screen.say(f"{' ' * (len(symbol) + 3)}= {line}")
