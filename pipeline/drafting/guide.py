"""The sheets of a draft that explain it: how to fill it in, and what each key means."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from pydantic import BaseModel

from pipeline.assumptions import built_in
from pipeline.display.figures import label
from pipeline.display.sheets import Book, Sheet
from pipeline.language import N_, tr
from pipeline.policies import guesses
from schemas.basis import Cohort, Controls, Exchange, NamedInput, Report, Warnings
from schemas.columns import ALL_INPUT_COLUMNS
from schemas.key_paths import Holds, WrittenBasis, holds, key_at, of_a_plan
from schemas.keys import declared
from schemas.plan import Plan
from schemas.plan_values import Accounts
from schemas.table_keys import SurrenderFile
from schemas.vocabulary import COMPUTED, FORMULA, METHODS

TITLES = (N_("Guide"), N_("Keys"), N_("Headers"), N_("Lists"))

_STEPS = (
    N_(
        "Replace every yellow ? on the sheets Plans, Settings, Inputs and Codes. Most of those "
        "cells have a list to choose from, and a note beside them."
    ),
    N_(
        "On Plans, give each plan its product, method and mortality. A cell turns yellow if the "
        "method needs it, and grey if the method does not use it. Select a header to see what "
        "its key means. For another key, choose it in the first empty header."
    ),
    N_(
        "Give each plan its lapses, expenses, commission and margins too. No cell asks for them, "
        "and an empty one means that there are none."
    ),
    N_(
        "Write what several plans share once, in a row of Families, and choose that family on "
        "Plans. A plan's own cell comes first, so a 0 there cancels a family's figure. A ? may "
        "stay where the family gives that key. What all plans share may go on Settings, as "
        "defaults.mortality does."
    ),
    N_(
        "Each table of your own is a sheet of this workbook; copy in any that is missing. It has "
        "a column of policy years, tenors or ages, and then a column for each product."
    ),
    N_(
        "Save the workbook, and value. Every fault is listed with its sheet and cell. When your "
        "files get a new plan or code, add its row, or let cadangan init --from add it."
    ),
)
_FORMS = (
    ("3.5%", N_("A rate. Type the % sign, or else a fraction such as 0.035.")),
    ("35%; 10%; 5%", N_("A list by policy year. The last entry holds for all later years.")),
    (
        "Lapse[UL]",
        N_(
            "The column UL of the sheet Lapse. It may stand wherever a list may, "
            "and for a curve, surrender values or mortality."
        ),
    ),
    ("Mortalita[]", N_("A whole sheet, such as a table of mortality with a column for each sex.")),
    (
        "surrender_value.per",
        N_(
            "A header that adds to a table. This one says that its values are "
            "for each 1000 of the sum assured, say."
        ),
    ),
    (
        "issued_from",
        N_(
            "A header for dates. A second row of a plan, with a date there, "
            "changes its keys for the policies issued from that date."
        ),
    ),
    (
        "note",
        N_("A column whose header starts with note is never read, so write there what you like."),
    ),
)
_TITLES = {"yield_curve": N_("Yield curve")}  # where the title is that of the audit workbook
_EXAMPLES = {
    "mortality": "Mortalita[]",
    "yield_curve": "Kurva[IDR]",
    "surrender_value": "Nilai Tunai[DW20]",
    "lapse": "Lapse[UL]",
    "commission": "35%; 10%; 5%; 0",
}
_WIDTHS = {0: 22, 1: 72, 2: 44, 3: 28}


class Entry(NamedTuple):
    key: str
    title: str
    meaning: str
    choices: str = ""
    methods: str = ""


def write_guide(book: Book, command: str) -> None:
    sheet = book.sheet(tr("Guide"), tr("The basis of the valuation"))
    sheet.widths |= {0: 20, 1: 80}
    sheet.lines(tr("This workbook holds your assumptions. Cadangan has invented none of them."))
    sheet.row += 1
    for number, step in enumerate(_STEPS, 1):
        sheet.paragraph(f"{number}. {tr(step)}", 2)
    sheet.paragraph(command, 2, "input")
    sheet.row += 1
    sheet.line(tr("What a cell may hold"), "section")
    for example, meaning in _FORMS:
        _wrapped_row(sheet, [example, tr(meaning)])
    sheet.row += 1
    sheet.lines(tr("The sheet {sheet} explains each key.", sheet=tr("Keys")), "note")


def write_keys(book: Book) -> None:
    sheet = book.sheet(tr("Keys"), tr("What each key means"))
    sections = {
        tr("On Plans and Families, or on Settings after defaults."): plan_entries(),
        tr("On Settings"): setting_entries(),
        tr("On Inputs"): _entries_of(NamedInput, ("input",), ""),
    }
    sheet.header([tr("Key"), tr("Meaning"), tr("Choices"), tr("Methods")], 4, frozen=1)
    sheet.widths |= _WIDTHS
    for section, entries in sections.items():
        sheet.line(section, "section")
        for entry in entries:
            meaning = f"{entry.title}. {entry.meaning}".removeprefix(". ")
            _wrapped_row(sheet, [entry.key, meaning, entry.choices, entry.methods])
        sheet.row += 1
    sheet.line(tr("Our columns, after columns., compute. or fill., and on Codes"), "section")
    for column in ALL_INPUT_COLUMNS:
        _wrapped_row(sheet, [column, f"{label(column)}. {_column_meaning(column)}", "", ""])


def _column_meaning(column: str) -> str:
    text = guesses.meaning(column)
    return "" if text == label(column).lower() else f"{text[:1].upper()}{text[1:]}."


def _wrapped_row(sheet: Sheet, texts: Sequence[str]) -> None:
    sheet.wrapped_row(texts, "hairline")


def plan_entries() -> list[Entry]:
    entries = []
    for name in declared(Plan):
        parts = (f"{name}.{part}" for part in of_a_plan([name]).parts)
        for dotted in (name, *parts):
            if key := key_at(("defaults", *dotted.split("."))):
                kind = of_a_plan(dotted.split("."))
                example = _EXAMPLES.get(dotted, key.example if kind.items.parts else "")
                choices = _listed([*choices_of(dotted, kind), *filter(None, [example])])
                methods = [m for m in key.methods if m in declared(Plan)[name].methods]
                meaning = tr(key.help).replace("`", "")
                title = tr(_TITLES.get(dotted, key.title))
                entries.append(Entry(dotted, title, meaning, choices, _methods(methods)))
            elif dotted == "surrender_value.per":
                entries.append(_described(SurrenderFile, dotted))
    return [*entries, _described(Cohort, "issued_from")]


def setting_entries() -> list[Entry]:
    sections: dict[str, type[BaseModel]] = {
        "report": Report,
        "exchange": Exchange,
        "accounts": Accounts,
        "warnings": Warnings,
        "controls": Controls,
    }
    entries = [
        e for name, model in sections.items() for e in _entries_of(model, (name,), f"{name}.")
    ]
    return [*entries, _described(WrittenBasis, "extends")]


def _described(model: type[BaseModel], dotted: str) -> Entry:
    field = model.model_fields[dotted.rpartition(".")[2]]
    return Entry(dotted, "", tr(field.description or ""))


def _entries_of(model: type[BaseModel], within: tuple[str], prefix: str) -> Iterator[Entry]:
    for name, field in model.model_fields.items():
        kind = holds(("inputs", "", name) if model is NamedInput else (*within, name))
        if field.description:
            key = f"{prefix}{name}.…" if kind.entries.types else prefix + name
            yield Entry(key, "", tr(field.description), _listed(choices_of(name, kind)))


def choices_of(key: str, kind: Holds) -> list[str]:
    """The words that a key may hold."""
    if kind.types == (bool,):
        return ["TRUE", "FALSE"]
    if key in ("mortality", "fund.charge_table"):
        return list(built_in.SOURCES)
    return list(map(str, kind.choices)) if not kind.parts.keys() & {"law"} else []


def _listed(choices: Sequence[str]) -> str:
    return " | ".join(choices)


def _methods(names: Sequence[str]) -> str:
    if set(names) >= set(COMPUTED):
        return tr("all") if set(names) == set(METHODS) else tr("all but supplied")
    others = [name for name in names if name not in FORMULA]
    return ", ".join([tr("the formula methods"), *others] if set(names) >= set(FORMULA) else names)
