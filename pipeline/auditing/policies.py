"""The sheets that set each sampled policy's worked amounts beside those of the run."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

from pipeline.auditing.layout import Amounts, Steps, StepSheet
from pipeline.display.cells import ABS, EMPTY, IF, INDEX, ISBLANK, MAX, ROUND, Formula, exact_match
from pipeline.display.figures import label
from pipeline.display.sheets import Sheet
from pipeline.language import tr

_ABOUT = {
    "policy_id": "Policy",
    "plan": "Plan",
    "method": "Method",
    "state": "State",
    "audit_reason": "Chosen as",
    "sheet": "Worked on sheet",
    "row": "In row",
    "number": "No.",
    "largest": "Largest difference",
}
_PARTS = ("{amount}:\nworked", "{amount}:\nours", "{amount}:\ndifference")

_FACTS = {"plan": "Plan", "method": "Method", "state": "State", "sheet": "Worked on sheet"}
_FORMATS = ("money", "factor", "percent", "date")
_WIDTHS = {0: 32, 1: 40, 2: 19, 3: 17, 4: 10}


class PolicySheet:
    def __init__(self, sheet: Sheet, amounts: Sequence[str]) -> None:
        self._sheet = sheet
        self.amounts = sorted(amounts, key=lambda name: name != "reserve_booked")
        triples = [tr(part, amount=label(name)) for name in self.amounts for part in _PARTS]
        sheet.header([*map(tr, _ABOUT.values()), *triples], texts=6, frozen=1)
        self.rows = range(sheet.row, sheet.row)

    def add(self, stored: Mapping[str, Any], steps: Steps, amounts: Amounts) -> None:
        sheet, row = self._sheet, self._sheet.row
        self.rows = range(self.rows.start, row + 1)
        about = {**stored, "row": steps.row + 1, "number": len(self.rows)}
        about |= {name: label(stored[name]) for name in ("method", "state")}
        about |= {name: tr(stored[name]) for name in ("audit_reason", "sheet")}
        sheet.append(about.get(name) for name in _ABOUT)
        gaps = []
        for name in self.amounts:
            if stored[name] is not None:
                column = self._place(name)
                worked = sheet.put(row, column, ROUND(amounts[name], 2), "money")
                ours = sheet.put(row, column + 1, float(stored[name]), "money", "note")
                gaps.append(sheet.put(row, column + 2, ROUND(worked - ours, 2), "money"))
        sheet.put(row, self._place("largest"), MAX(*map(ABS, gaps)), "money", "section")

    def column(self, name: str, part: int = 0) -> Formula:
        """For an amount, the parts are the worked one, ours and the difference."""
        return self._sheet.down(self.rows, self._place(name) + part)

    def print_the_booked_reserve(self) -> None:
        self._sheet.print_only(self._sheet.row, len(_ABOUT) + len(_PARTS))

    def _place(self, name: str) -> int:
        if name in _ABOUT:
            return list(_ABOUT).index(name)
        return len(_ABOUT) + len(_PARTS) * self.amounts.index(name)


def write_one_policy(
    sheet: Sheet, policies: PolicySheet, tables: Sequence[StepSheet], first: str
) -> None:
    ids, row = policies.column("policy_id"), sheet.row
    sheet.append([tr("Policy")], "section")
    chosen = sheet.put(row, 1, first, "live")
    sheet.worksheet.data_validation(row, 1, row, 1, {"validate": "list", "source": f"={ids.text}"})

    def fact(name: str, cell: Formula) -> Formula:
        sheet.append([tr(name)], "note")
        return sheet.put(sheet.row - 1, 1, cell, "indented")

    place = fact("No. in the sample", exact_match(chosen, ids, policies.column("number")))
    sheet.put(row, 2, IF(place > 0, "", tr("This policy is not in the sample.")), "alert")

    def own(name: str, part: int = 0) -> Formula:
        return IF(place > 0, _shown(INDEX(policies.column(name, part), place)), "")

    facts = {name: fact(words, own(name)) for name, words in _FACTS.items()}
    step_row = fact("In row", own("row"))
    sheet.row += 1
    sheet.header([tr("Results"), tr("Amount"), tr("Worked"), tr("Ours"), tr("Difference")], texts=2)
    for name in policies.amounts:
        sheet.append([None, label(name), *(own(name, part) for part in range(3))], "money")
    sheet.row += 1
    sheet.header([tr("Working"), tr("Step"), tr("Value"), "", ""], texts=2)
    _write_steps(sheet, tables, facts["sheet"], step_row)
    sheet.widths |= _WIDTHS
    sheet.worksheet.set_portrait()
    sheet.print_only(sheet.row, len(_WIDTHS))


def _write_steps(sheet: Sheet, tables: Sequence[StepSheet], name: Formula, row: Formula) -> None:
    """Line n shows step n of whichever sheet the policy was worked on."""
    lines: dict[tuple[int, int], dict[str, Formula]] = defaultdict(dict)
    for table in tables:
        source, sections = table.sheet, table.sections
        styled: dict[str, list[tuple[int, int]]] = defaultdict(list)
        for column in table.columns.values():
            line, place = sheet.row + column.place, column.place
            if place in sections:
                lines[line, 0][source.name] = source.at(table.section_row, place)
            lines[line, 1][source.name] = Formula(
                source.at(table.header_row, place).text, column.title
            )
            lines[line, 2][source.name] = _step(source.down(range(source.row), place), row)
            styled[column.style].append((line, 2))
        for style in filter(styled.get, _FORMATS):
            sheet.style_when(styled[style], name.eq(source.name), style)
    for (line, place), cells in lines.items():
        sheet.put(line, place, _by_sheet(name, cells), ("section", "indented", "right")[place])
    sheet.row = max(line for line, _ in lines) + 1


def _step(column: Formula, row: Formula) -> Formula:
    cell = INDEX(column, row)
    is_a_test = any(isinstance(value, bool) for value in column.value)
    return IF(cell, tr("yes"), tr("no")) if is_a_test else _shown(cell)


def _by_sheet(name: Formula, cells: Mapping[str, Formula]) -> Formula:
    chosen = EMPTY
    for own, cell in cells.items():
        chosen = IF(name.eq(own), cell, chosen)
    return chosen


def _shown(cell: Formula) -> Formula:
    """An empty cell would otherwise show as 0."""
    return IF(ISBLANK(cell), "", cell)
