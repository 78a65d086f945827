"""Writes docs/reference/keys.md from the declarations of the keys."""

from typing import Literal, get_args, get_origin

from pydantic import BaseModel

from reference_pages.markdown import notice
from schemas.keys import declared, tables_in
from schemas.plan import Plan
from schemas.vocabulary import COMPUTED, FORMULA, METHODS


def quoted(words):
    return ", ".join(f"`{word}`" for word in words)


def methods(names):
    if set(names) == set(METHODS):
        return "all"
    if set(names) == set(COMPUTED):
        return "all but `supplied`"
    if set(names) >= set(FORMULA):
        return ", ".join(["formula", *(f"`{name}`" for name in names if name not in FORMULA)])
    return quoted(names)


def methods_of(key):
    """A benefit is read under every method, but only some can value it."""
    able = [limit.methods for limit in key.limits if limit.words == "{key}"]
    return methods(max(able, key=len) if able else key.methods)


def default(field, key):
    if key.required_by == COMPUTED:
        return "required"
    value = field.default[0] if field.default == [0.0] else field.default
    if value is None or value == [] or isinstance(value, BaseModel):
        return ""
    return f"`{value}`" if isinstance(value, str) else f"`{value}`".lower().replace(".0", "")


def meaning(name, key):
    annotation, sentences = Plan.model_fields[name].annotation, []
    choices = [own for own in (annotation, *get_args(annotation)) if get_origin(own) is Literal]
    if choices:
        sentences.append(f"One of {quoted(get_args(choices[0]))}.")
    table = dict(tables_in(Plan)).get(name)
    if parts := declared(table) if table else {}:
        fields = table.model_fields
        sentences.append(f"Its parts are {quoted(fields[part].alias or part for part in parts)}.")
        if limited := [part for part in parts if parts[part].methods not in (METHODS, COMPUTED)]:
            sentences.append(f"Only {methods(parts[limited[0]].methods)} uses {quoted(limited)}.")
    sentences.append(key.help)
    if key.needs:
        sentences.append(f"It needs {key.needs.words}.")
    if key.required_by and key.required_by != COMPUTED:
        sentences.append(f"{'Such a plan' if key.needs else quoted(key.required_by)} requires it.")
    if not key.with_a_fund:
        sentences.append("A unit-linked plan cannot have it.")
    if key.example and not choices:
        sentences.append(f"An example is `{key.example}`.")
    return " ".join(sentences)


def page():
    rows = [
        f"| `{name}` | {default(Plan.model_fields[name], key)} | {methods_of(key)} "
        f"| {meaning(name, key)} |"
        for name, key in declared(Plan).items()
    ]
    table = "\n".join(["| Key | Default | Methods | Meaning |", "|---|---|---|---|", *rows])
    benefits = [name for name, key in declared(Plan).items() if key.benefit]
    return f"""# The keys of a plan

{notice("schemas/plan.py")}

These keys stand under `[defaults]`, in a family, under `[plans.CODE]` or in a cohort of
[the basis](basis.md).
In [a workbook](../how-to/workbook.md) each is a column, and so is each part, as in
`expenses.per_policy`.
A list by policy year may also come from [a table](tables.md#rates-by-policy-year).
"Formula" stands for [the formula methods](formulas.md#methods). Gross and unearned premium
are [projected](projection.md).
[Funds, bonuses and supplied reserves](liabilities.md) have a page of their own.

{table}

The benefits are {quoted(benefits)}. A benefit that the method
cannot value [stops the run](basis.md#how-keys-combine).

Other pages say more on [mortality](tables.md#mortality), [yield curves](tables.md#yield-curves),
[surrender values](projection.md#benefits), [expenses](projection.md#expenses),
[floors](formulas.md#floors), [business lines](formulas.md#the-statement),
[reinsurance](../how-to/products.md#reinsurance) and [accounts](close.md#the-journal).
"""
