"""The page of the keys of a basis, from the models in schemas/.

The help of a key is in its `Key` or its `description`. Where a description would reach the guide
of a draft or be inherited, the class's docstring has it under Attributes.
"""

import json
from typing import get_args

from pydantic import BaseModel

from reference_pages.docstrings import docstring_of
from reference_pages.markdown import document, escaped, link, notice, quoted, table
from schemas.basis import Cohort, Input, NamedInput
from schemas.key_paths import Holds, WrittenBasis, WrittenPlan, holds
from schemas.keys import declared
from schemas.plan import Plan
from schemas.plan_values import Scenario
from schemas.table_keys import BySex, CurveFile, Law, SurrenderFile, TableFile, YearlyFile
from schemas.vocabulary import COMPUTED, FORMULA, METHODS

TITLES = ["Key", "Meaning", "Choices", "Default", "Methods"]
PLAN, FILES, LAWS = "The keys of a plan", "Tables in files", "Laws of mortality"
NAMED = {"plans": ".CODE", "families": ".NAME", "inputs": ".NAME"}
TABLE_FILES = {
    "A mortality table": TableFile,
    "A yield curve": CurveFile,
    "A surrender table": SurrenderFile,
    "Rates by policy year": YearlyFile,
}
# The keys of a plan whose parts have no section under the key's own name.
DESCRIBED_UNDER = {"mortality": FILES, "yield_curve": FILES, "accounts": "`[accounts]`"}

INTRODUCTION = """\
This page lists every key of [a basis](basis.md), and those of a scenario for `stress`.

Keys are written as in a TOML file. A key with a dot, such as `expenses.per_policy`, is a part of
the key before the dot. A rate or a share is a fraction, so 10% is `0.1`. In a workbook you may also
type the % sign. A key that is not marked as required may be left out."""

OF_A_PLAN = """\
These keys stand under `[defaults]`, in a family, under `[plans.CODE]` or in a cohort. In a
workbook, each key and each part is a column of the sheets Plans and Families.

The last column names the methods that use the key. A required key is required only under those
methods. The word "formula" stands for these methods:
{formula}.

The benefits are {benefits}.
A benefit that the method cannot value [stops the run](basis.md#how-keys-combine).

Other pages say what each choice does under [the formula methods](formulas.md), under
[gross and unearned premium](projection.md), and for
[funds, bonuses and supplied reserves](liabilities.md)."""

OF_FILES = """\
A table is named by keys in braces, as in `mortality = { file = "own.xlsx", per = 1000 }`. For
`mortality` and `yield_curve`, the file's name alone may be enough: `mortality = "own.xlsx"`. In a
workbook, `Lapse[UL]` names the column UL of the sheet Lapse, and a further key has a column of its
own, such as `lapse.per`.
[Tables](tables.md) says how each kind is read, and lists the built-in ones.

Every kind of table takes these keys:"""


def models_in(kind):
    types = (*kind.types, *kind.items.types)
    return [own for own in types if isinstance(own, type) and issubclass(own, BaseModel)]


def help_of(model, name):
    for parent in model.__mro__:
        if text := docstring_of(parent).entries.get(name):
            return text
    key = declared(model).get(name)
    text = key.help if key else model.model_fields[name].description
    assert text, f"{model.__name__}.{name} has no help"
    return text


def choices(model, name):
    return quoted(Holds((model,)).parts[model.model_fields[name].alias or name].choices)


def default(model, name):
    field, key = model.model_fields[name], declared(model).get(name)
    if field.is_required() or (key and set(key.required_by) >= set(key.methods)):
        return "required"
    value = field.default
    if isinstance(value, list) and value:
        [value] = value  # one rate stands for a list of one
    if not isinstance(value, str | int | float) or value == "":
        return ""
    return f"`{value if isinstance(value, str) else json.dumps(value).removesuffix('.0')}`"


def row(model, name, prefix=""):
    shown = prefix + (model.model_fields[name].alias or name)
    return [f"`{shown}`", escaped(help_of(model, name)), choices(model, name), default(model, name)]


def table_of(model, names=None):
    return table(TITLES[:4], [row(model, name) for name in names or model.model_fields])


def in_words(methods):
    if set(methods) == set(METHODS):
        return "all"
    if set(methods) == set(COMPUTED):
        return "all but `supplied`"
    if set(methods) >= set(FORMULA):
        return ", ".join(["formula", *(f"`{name}`" for name in methods if name not in FORMULA)])
    return quoted(methods)


def methods_of(key):
    """A benefit is read under every method, but only some can value it."""
    able = [limit.methods for limit in key.limits if limit.words == "{key}"]
    return max(able, key=len) if able else key.methods


def meaning(name):
    """The help of a plan's key, with its conditions and its example."""
    key = declared(Plan)[name]
    sentences = [key.help]
    if key.needs:
        sentences.append(f"It needs {key.needs.words}.")
    if key.required_by and default(Plan, name) != "required":
        sentences.append(f"The method {quoted(key.required_by)} requires it.")
    if not key.with_a_fund:
        sentences.append("A unit-linked plan cannot have it.")
    if key.example and (parts_of(name) or holds(("defaults", name)).items.types):
        sentences.append(f"An example is `{key.example}`.")
    return " ".join(sentences)


def parts_of(name):
    """The model and the name of each part that the key's own section lists."""
    models = [] if name in DESCRIBED_UNDER else models_in(holds(("defaults", name)))
    return [(m, part) for m in models if m not in TABLE_FILES.values() for part in m.model_fields]


def plan_row(name, key):
    if parts_of(name):
        text, words = f"See {link('its parts', name)} below.", ""
    else:
        text, words = meaning(name), choices(Plan, name) if name != "mortality" else ""
    if heading := DESCRIBED_UNDER.get(name):
        text += f" See {link(heading, heading)}."
    needed = "required where it applies" if key.needs and key.required_by else default(Plan, name)
    return [f"`{name}`", text, words, needed, in_words(methods_of(key))]


def parts_section(name):
    usual, rows = methods_of(declared(Plan)[name]), []
    is_list = bool(holds(("defaults", name)).items.parts)
    for model, part in parts_of(name):
        cells, methods = row(model, part, "" if is_list else f"{name}."), usual
        if key := declared(model).get(part):
            cells[1] = f"{key.title}. {cells[1]}"
            methods = [method for method in usual if method in key.methods]
        if len(models_in(holds(("defaults", name)))) > 1:
            cells[3] = ""  # its parts are alternatives, so none of them is required
        rows.append([*cells, in_words(methods)])
    if all(cells[4] == in_words(usual) for cells in rows):
        rows = [[*cells[:4], ""] for cells in rows]
    return [f"### {name}", meaning(name), table(TITLES, rows)]


def plan_sections():
    keys = declared(Plan)
    benefits = quoted(name for name, key in keys.items() if key.benefit)
    rows = [plan_row(name, key) for name, key in keys.items()]
    rows += [
        [f"`{name}`", text, "", "", "all"]
        for name, text in docstring_of(WrittenPlan).entries.items()
    ]
    return [
        f"## {PLAN}",
        OF_A_PLAN.format(formula=quoted(FORMULA), benefits=benefits),
        table(TITLES, rows),
        *(block for name in keys if parts_of(name) for block in parts_section(name)),
        "### cohorts",
        "A cohort has this key, and any keys of a plan but `accounts`. In a workbook, a cohort is "
        "a further row of its plan.",
        table_of(Cohort),
    ]


def file_sections():
    shared = [name for name in YearlyFile.model_fields if name in TableFile.model_fields]
    blocks = [f"## {FILES}", OF_FILES, table_of(TableFile, shared)]
    for title, model in TABLE_FILES.items():
        own = [
            name
            for name in model.model_fields
            if name not in shared or help_of(model, name) != help_of(TableFile, name)
        ]
        blocks += [f"### {title}", docstring_of(model).description, table_of(model, own)]
    return [*blocks, "### A table for each sex", docstring_of(BySex).description, table_of(BySex)]


def law_sections():
    blocks = [
        f"## {LAWS}",
        "A law may stand in place of a mortality table, as in "
        '`mortality = { law = "de_moivre", omega = 111 }`. Below, x is the age.',
    ]
    for model in get_args(Law):
        [name] = Holds((model,)).parts["law"].choices
        own = [key for key in model.model_fields if key != "law"]
        blocks += [f'### `law = "{name}"`', docstring_of(model).description, table_of(model, own)]
    return blocks


def setting_section(name, model):
    text, names = help_of(WrittenBasis, name), model.model_fields
    if model is NamedInput:
        text += (
            " Such an input starts from the keys of `[input]`. It may replace any of them, or "
            "remove some with `unset`. It also has these keys:"
        )
        names = [key for key in names if key not in Input.model_fields]
    return [f"## {written(name)}", text, table_of(model, names)]


def written(section):
    return f"`[{section}{NAMED.get(section, '')}]`"


def page():
    overview, settings = [], []
    for name in WrittenBasis.model_fields:
        kind = holds((name,))
        match models_in(kind.entries if name in NAMED else kind):
            case []:
                shown = f"`{name}`"
            case [model] if model is WrittenPlan:
                shown = link(written(name), PLAN)
            case [model]:
                shown = link(written(name), written(name))
                settings += setting_section(name, model)
        overview.append((shown, help_of(WrittenBasis, name)))
    return document(
        "# The keys of a basis",
        notice("the models in schemas/"),
        INTRODUCTION,
        table(["Section or key", "Content"], overview),
        *plan_sections(),
        *file_sections(),
        *law_sections(),
        *settings,
        "## The keys of a scenario",
        "Scenarios are not part of the basis. They stand in the TOML file that you give to "
        "`stress --scenarios`, each under `[scenarios.NAME]`.",
        docstring_of(Scenario).description,
        table_of(Scenario),
    )
