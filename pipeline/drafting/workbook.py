"""Writes a draft as a workbook that is easy to fill in."""

import datetime as dt
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from pipeline.assumptions.basis_sheets import SECTION_OF, SHEETS
from pipeline.assumptions.families import with_families
from pipeline.assumptions.faults import Place
from pipeline.assumptions.layers import CohortRows, dropped_parts, flattened
from pipeline.display.forms import SPARE_ROWS, Form, Lists
from pipeline.display.sheets import Book, address
from pipeline.drafting import guide
from pipeline.drafting.cells import Shown, as_name, dotted, from_cell
from pipeline.drafting.draft import Contents
from pipeline.drafting.extracts import CODED
from pipeline.drafting.tables import TableSheets, header_of
from pipeline.language import tr
from schemas.basis import NamedInput
from schemas.columns import ALL_INPUT_COLUMNS, COMPUTABLE
from schemas.key_paths import KeyPath, holds, key_at
from schemas.keys import declared
from schemas.plan import Plan
from schemas.vocabulary import FREQUENCIES, METHODS, SEXES, STATUSES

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
_OFFERED_SETTINGS = ("report.company", "accounts.reserve", "accounts.change_in_reserve")
_MEANS = {
    "sex": SEXES,
    "sex_2": SEXES,
    "status": STATUSES,
    "premium_frequency": (*FREQUENCIES[:-1], "single", FREQUENCIES[-1]),
}
_BY_TABLE = {"mortality": "age", "charge_table": "age", "yield_curve": "tenor"}  # others go by year
_SPARE_HEADERS = 10


class _Row(NamedTuple):
    path: KeyPath
    cells: dict[str, Shown]  # by header


def write_draft(contents: Contents, tables: TableSheets, command: str) -> tuple[bytes, list[str]]:
    """The workbook, and the cells that are still to be filled in."""
    book = Book(tr("Basis"), dt.date.today())
    guide.write_guide(book, command)
    writer = _Writer(book, contents, tables)
    forms = [writer.plans("Plans"), writer.plans("Families"), writer.settings()]
    forms += [writer.inputs(), writer.codes()]
    for form in forms:
        form.mark_questions()
    for title, cells in tables.sheets.items():
        form, header = Form(book, title), header_of(cells)
        for cell in cells:
            value, style = from_cell(cell)
            form.put(cell.row - 1, cell.column, value, "header" if cell in header else style)
    guide.write_keys(book)
    if contents.headers:
        sheet = book.sheet(tr("Headers"), tr("The headers of your files"))
        sheet.header([tr("Input"), tr("Header"), tr("Read as"), tr("First values")], 4, frozen=1)
        for row in contents.headers:
            sheet.append(row)
    writer.lists.write(book)
    return book.content(), [cell for form in forms for cell in form.to_fill]


class _Writer:
    def __init__(self, book: Book, contents: Contents, tables: TableSheets) -> None:
        self._book, self._contents, self._keys = book, contents, contents.keys
        self._references = list(tables.references())
        self.lists = Lists(tr("Lists"))

    def plans(self, title: str) -> Form:
        section, [first] = SECTION_OF[title], SHEETS[title]
        rows = list(self._plan_rows(section, first))
        entries = {entry.key: entry for entry in guide.plan_entries()}
        offered = self._offered() if self._contents.new_plans else ("family",)
        used = {*offered, *(header for row in rows for header in row.cells)} - {first}
        keys = sorted(used, key=lambda key: _rank(key, list(entries)))
        form, headers = self._form(title, [first], keys, rows)
        spare = range(len(headers), len(headers) + _SPARE_HEADERS)
        form.offer(range(1), spare, self.lists.of(list(entries)), strict=False)
        for column, key in enumerate(headers):
            if entry := entries.get(key):
                form.explain(0, column, entry.title or key, entry.meaning)
            if key in keys:
                self._offer_values(form, form.rows, column, ("defaults", *key.split(".")))
        if {"family", "method", "product"} <= used:
            is_new = [row.path[1] in self._contents.new_plans for row in rows]
            _mark_by_method(form, headers, range(1 + [*is_new, True].index(True), form.rows.stop))
        return form

    def _offered(self) -> list[str]:
        inputs = self._keys.get("inputs", {}).values()
        read = {
            name for own in inputs for key in ("columns", "compute") for name in own.get(key, ())
        }
        return [
            *_OFFERED,
            *(key for c, keys in _WITH_A_COLUMN.items() if c in read for key in keys),
        ]

    def _plan_rows(self, section: str, first: str) -> Iterator[_Row]:
        defaults, families = self._keys.get("defaults", {}), self._keys.get("families", {})
        for name, keys in self._keys.get(section, {}).items():
            layers = with_families({Place(section, name): keys}, defaults, families, []) or {}
            shared = {key for at in list(layers)[1:-1] for key in layers[at]}
            cohorts = keys.get("cohorts") or []
            inherited = flattened(dict(list(layers.items())[:-1])).get("cohorts")
            if not isinstance(cohorts, CohortRows) and dropped_parts(
                inherited, CohortRows(cohorts)
            ):
                cohorts = []  # they stay in one cell, which shows that they replace the others
            own = {key: value for key, value in keys.items() if key != "cohorts" or not cohorts}
            rows: dict[KeyPath, tuple[Mapping[str, Any], Mapping[str, Any]]] = {
                (section, name): (own, {k: v for k, v in defaults.items() if k not in shared})
            }
            for cohort in cohorts:
                path: KeyPath = (section, name, "cohorts", str(cohort["issued_from"]))
                rows[path] = cohort, flattened(layers)
            for path, (written, inherited) in rows.items():
                cells = {".".join(k): cell for k, cell in dotted(written, ("defaults",), inherited)}
                yield _Row(path, {first: Shown(as_name(name), "text"), **cells})

    def settings(self) -> Form:
        apart = (*SECTION_OF.values(), "input", "inputs")
        keys = {name: own for name, own in self._keys.items() if name not in apart}
        cells = dict(dotted({n: own for n, own in keys.items() if own or n == "exchange"}, ()))
        entries = {entry.key: entry for entry in guide.setting_entries()}
        for key in _OFFERED_SETTINGS if self._contents.new_plans else ():
            if (path := tuple(key.split("."))) not in cells:
                cells[path] = Shown(None, "text")
                self._contents.notes[path] = {"note": entries[key].meaning}
        rows = [_Row(p, {"key": Shown(".".join(p)), "value": cell}) for p, cell in cells.items()]
        form, _ = self._form("Settings", SHEETS["Settings"], (), rows)
        for number, row in enumerate(rows, 1):
            self._offer_values(form, range(number, number + 1), 1, row.path)
        names = [key for key in entries if not key.endswith("…")]
        names += [f"defaults.{entry.key}" for entry in guide.plan_entries()[:-1]]
        form.offer(form.spare_rows, range(1), self.lists.of(names), strict=False)
        return form

    def _inputs(self) -> Iterator[tuple[KeyPath, Shown, Mapping[str, Any]]]:
        yield ("input",), Shown(None), self._keys.get("input", {})
        for name, keys in self._keys.get("inputs", {}).items():
            yield ("inputs", name), Shown(as_name(name)), keys

    def inputs(self) -> Form:
        rows = [
            _Row((*place, *steps), {"input": name, "key": Shown(".".join(steps)), "value": cell})
            for place, name, keys in self._inputs()
            for steps, cell in dotted(
                {k: v for k, v in keys.items() if k != "values" and v != {}}, place
            )
        ]
        form, _ = self._form("Inputs", SHEETS["Inputs"], (), rows)
        for number, row in enumerate(rows, 1):
            self._offer_values(form, range(number, number + 1), 2, row.path)
        names = [
            name
            for name in NamedInput.model_fields
            if not holds(("inputs", "", name)).entries.types
        ]
        names += [f"{key}.{column}" for key in ("columns", "fill") for column in ALL_INPUT_COLUMNS]
        names += [f"compute.{column}" for column in COMPUTABLE]
        form.offer(
            form.spare_rows,
            range(1),
            self.lists.of(list(self._keys.get("inputs", ()))),
            strict=False,
        )
        form.offer(form.spare_rows, range(1, 2), self.lists.of(names), strict=False)
        return form

    def codes(self) -> Form:
        rows = [
            _Row(
                (*place, "values", column, code),
                {
                    "input": name,
                    "column": Shown(column),
                    "code": Shown(as_name(code), "text"),
                    "means": cell,
                },
            )
            for place, name, keys in self._inputs()
            for column, codes in keys.get("values", {}).items()
            for (code,), cell in dotted(codes, (*place, "values", column))
        ]
        form, _ = self._form("Codes", SHEETS["Codes"], (), rows)
        for number, row in enumerate(rows, 1):
            means = self.lists.of(_MEANS.get(row.path[-2], ()))
            form.offer(range(number, number + 1), range(3, 4), means, strict=False)
        form.offer(
            form.spare_rows,
            range(1),
            self.lists.of(list(self._keys.get("inputs", ()))),
            strict=False,
        )
        form.offer(form.spare_rows, range(1, 2), self.lists.of([*CODED, "plan"]), strict=False)
        return form

    def _form(
        self, title: str, first: Sequence[str], keys: Sequence[str], rows: Sequence[_Row]
    ) -> tuple[Form, list[str]]:
        """A sheet with the `first` headers, then the notes, and then the keys."""
        notes = [self._contents.notes.get(row.path, {}) for row in rows]
        remarks = list(
            dict.fromkeys(h for own in notes for h, note in own.items() if note is not None)
        )
        headers = [*first, *(remarks or ["note"] * (not keys)), *keys]
        form = Form(self._book, title)
        form.header(headers, notes=[h for h in headers if h not in (*first, *keys)])
        for number, (row, own) in enumerate(zip(rows, notes, strict=True), 1):
            for column, header in enumerate(headers):
                if header in row.cells:
                    form.put(number, column, *row.cells[header])
                elif own.get(header) is not None:
                    form.note(number, column, own[header])
        return form, headers

    def _offer_values(self, form: Form, rows: range, column: int, path: KeyPath) -> None:
        kind, columns = holds(path), range(column, column + 1)
        if path[-1] == "family":
            form.offer(
                rows,
                columns,
                f"=Families!$A$2:$A${len(self._keys.get('families', ())) + SPARE_ROWS}",
                strict=False,
            )
            return
        choices = self._contents.choices.get(path) or guide.choices_of(".".join(path[1:]), kind)
        if path[-2:-1] == ("fill",):
            choices = list(_MEANS.get(path[-1], ()))
        is_closed = bool(kind.choices) and not kind.parts and not kind.items.types
        if "file" in kind.parts:
            by = _BY_TABLE.get(path[-1], "year")
            choices = [*choices, *(str(own) for own, kind in self._references if kind == by)]
        form.offer(rows, columns, self.lists.of(choices), strict=is_closed)


def _rank(key: str, declared_keys: Sequence[str]) -> tuple[int, int, str]:
    """The usual keys come first, and the parts of a key follow it."""
    name = key.partition(".")[0]
    order = ("issued_from", *_OFFERED[:3], "reserve_kind", *_OFFERED, *declared_keys, name)
    names = [own.partition(".")[0] for own in order]
    return (
        names.index(name),
        declared_keys.index(key) if key in declared_keys else len(declared_keys),
        key,
    )


def _mark_by_method(form: Form, headers: Sequence[str], new_rows: range) -> None:
    """Colour each key by the row's method: grey if it is not used, and yellow if it is needed.

    Only new rows turn yellow, as an old one may take the key from a default or its plan's row.
    """

    def cell(header: str) -> str:
        return "$" + address(1, headers.index(header))

    def method_in(methods: Sequence[str]) -> str:
        return f'ISNUMBER(FIND(" "&{cell("method")}&" "," {" ".join(methods)} "))'

    for column, header in enumerate(headers):
        steps = header.split(".")
        if not (whole := declared(Plan).get(steps[0])):
            continue
        key, own = key_at(("defaults", *steps)) or whole, cell(header)
        if unused := [m for m in METHODS if m not in key.methods or m not in whole.methods]:
            form.mark(form.rows, column, method_in(unused), "unused")
        if header in ("product", "method", "mortality"):
            form.mark(form.rows, column, f'AND({own}="?",{cell("family")}<>"")', "answered")
        if needed := key.methods if header in ("interest", "fund.on_death") else key.required_by:
            empty = [
                name for name in (header, "family", key.rival, "issued_from") if name in headers
            ]
            tests = [
                f"ROW()>{new_rows.start}",
                method_in(needed),
                *(f'{cell(n)}=""' for n in empty),
            ]
            if steps[0] == "fund":
                tests.append(f'{cell("product")}="unit_linked"')
            if header != "fund":
                form.mark(form.rows, column, f"AND({','.join(tests)})", "to_fill")
