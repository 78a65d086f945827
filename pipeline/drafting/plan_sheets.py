"""The sheets Plans and Families of a draft, which have a column for each key."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from pipeline.assumptions.basis_sheets import SECTION_OF, SHEETS
from pipeline.assumptions.families import with_families
from pipeline.assumptions.faults import Place
from pipeline.assumptions.layers import CohortRows, dropped_parts, flattened
from pipeline.display.forms import Form
from pipeline.display.sheets import address
from pipeline.drafting import guide
from pipeline.drafting.cells import Shown, as_name, dotted
from pipeline.drafting.key_sheets import KeySheets, Row
from schemas.key_paths import KeyPath, key_at
from schemas.keys import declared
from schemas.plan import Plan
from schemas.vocabulary import METHODS

# The keys that a new plan is offered. The others are added by choosing a header.
_OFFERED = (
    *("family", "product", "method", "mortality", "interest", "yield_curve", "business_line"),
    *("lapse", "surrender_value", "surrender_value.per", "commission", "expenses.per_policy"),
    *("expenses.per_claim", "inflation.rate", "inflation.from", "margins.mortality"),
    *("margins.expenses", "zillmer_rate", "cover", "single_premium", "loss_ratio"),
)
_WITH_A_COLUMN = {
    "accrued_bonus": ("bonus.rate", "bonus.compound", "bonus.terminal", "bonus.on_surrender"),
    "reversion": ("annuity.reversion",),
    "fund_value": (
        *("fund.on_death", "fund.growth", "fund.allocation", "fund.management_charge"),
        *("fund.policy_fee", "fund.insurance_charge", "fund.surrender_charge"),
        *("fund.no_lapse_years", "fund.zeroise"),
    ),
}
_SPARE_HEADERS = 10


def write_plans(sheets: KeySheets, title: str) -> Form:
    """`title` is Plans or Families."""
    section, [first], contents = SECTION_OF[title], SHEETS[title], sheets.contents
    names = contents.keys.get(section, ())
    rows = [row for name in names for row in _rows(Place(section, name), first, contents.keys)]
    entries = {entry.key: entry for entry in guide.plan_entries()}
    offered = _offered(contents.keys) if contents.new_plans else ["family"]
    used = {*offered, *(header for row in rows for header in row.cells)} - {first}
    keys = sorted(used, key=lambda key: _rank(key, list(entries)))
    form = sheets.form(title, [first], keys, rows)
    form.keep_as_text(0)
    for column, key in enumerate(form.headers):
        if entry := entries.get(key):
            form.explain(0, column, entry.title or key, entry.meaning)
        if key in keys:
            sheets.offer_values(form, form.rows, column, ("defaults", *key.split(".")))
    for spare in range(_SPARE_HEADERS):
        sheets.offer(form, range(1), len(form.headers) + spare, list(entries))
    if {"family", "method", "product"} <= used:
        _mark_by_method(form, old_rows=sum(row.path[1] not in contents.new_plans for row in rows))
    return form


def _offered(basis: Mapping[str, Any]) -> list[str]:
    inputs = basis.get("inputs", {}).values()
    read = {
        column for own in inputs for column in (*own.get("columns", ()), *own.get("compute", ()))
    }
    further = (key for column, keys in _WITH_A_COLUMN.items() if column in read for key in keys)
    return [*_OFFERED, *further]


def _rows(place: Place, first: str, basis: Mapping[str, Any]) -> Iterator[Row]:
    """The row of a plan or a family, and then those of its cohorts."""

    def row(path: KeyPath, written: Mapping[str, Any], replaced: Mapping[str, Any]) -> Row:
        cells = {".".join(key): cell for key, cell in dotted(written, ("defaults",), replaced)}
        return Row(path, {first: Shown(as_name(place.path[1]), "text"), **cells})

    keys, defaults = basis[place.section][place.name], basis.get("defaults", {})
    layers = with_families({place: keys}, defaults, basis.get("families", {}), []) or {}
    above = list(layers.items())[:-1]
    cohorts = keys.get("cohorts") or []
    lost = dropped_parts(flattened(dict(above)).get("cohorts"), CohortRows(cohorts))
    if lost and not isinstance(cohorts, CohortRows):
        cohorts = []  # they stay in one cell, which shows that they replace the inherited ones
    own = {name: value for name, value in keys.items() if name != "cohorts" or not cohorts}
    of_families = {name for _, family in above[1:] for name in family}
    yield row(place.path, own, {name: defaults[name] for name in defaults.keys() - of_families})
    for cohort in cohorts:
        yield row(place._replace(cohort=cohort["issued_from"]).path, cohort, flattened(layers))


def _rank(key: str, declared_keys: Sequence[str]) -> tuple[int, int, str]:
    """The usual keys come first, and the parts of a key follow it."""
    name = key.partition(".")[0]
    order = ("issued_from", *_OFFERED[:3], "reserve_kind", *_OFFERED, *declared_keys, name)
    names = [own.partition(".")[0] for own in order]
    return names.index(name), [*declared_keys, key].index(key), key


def _mark_by_method(form: Form, old_rows: int) -> None:
    """Colour each key by the row's method: grey if it is not used, and yellow if it is needed.

    Only new rows turn yellow, as an old one may take the key from a default.
    """

    def cell(header: str) -> str:
        return "$" + address(1, form.headers.index(header))

    def method_in(methods: Sequence[str]) -> str:
        return f'ISNUMBER(FIND(" "&{cell("method")}&" "," {" ".join(methods)} "))'

    for column, header in enumerate(form.headers):
        steps = header.split(".")
        if not (whole := declared(Plan).get(steps[0])):
            continue
        key = key_at(("defaults", *steps)) or whole
        if unused := [m for m in METHODS if m not in key.methods or m not in whole.methods]:
            form.mark(column, method_in(unused), "unused")
        if header in ("product", "method", "mortality"):
            form.mark(column, f'AND({cell(header)}="?",{cell("family")}<>"")', "answered")
        needed = key.methods if header in ("interest", "fund.on_death") else key.required_by
        if needed and header != "fund":
            giving = [
                own for own in (header, key.rival, "family", "issued_from") if own in form.headers
            ]
            tests = [f"ROW()>{old_rows + 1}", method_in(needed), *(f'{cell(h)}=""' for h in giving)]
            if steps[0] == "fund":
                tests.append(f'{cell("product")}="unit_linked"')
            form.mark(column, f"AND({','.join(tests)})", "to_fill")
