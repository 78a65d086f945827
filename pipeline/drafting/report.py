"""What `init` shows in the terminal."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from pipeline.display.terminal import Screen
from pipeline.drafting.init import Draft, command_for
from pipeline.language import tr, trn


def show(draft: Draft, portfolio: Sequence[Path]) -> None:
    screen = Screen()
    screen.say(tr("Wrote {file}", file=draft.file))
    lists = {tr("Inputs"): draft.inputs, tr("Plans"): draft.plans, tr("Tables"): draft.tables}
    if len(draft.new_plans) < len(draft.plans):
        lists[tr("New plans")] = draft.new_plans
    lists[tr("Unknown codes")] = draft.new_codes
    screen.facts({name: ", ".join(entries) for name, entries in lists.items() if entries})
    screen.say()
    if draft.to_fill:
        counts = Counter(cell.partition("!")[0] for cell in draft.to_fill)
        sheets = ", ".join(f"{sheet} {count}" for sheet, count in counts.items())
        screen.prose(
            trn(
                "Open it, and fill in the {count} yellow cell ({sheets}). Then value:",
                "Open it, and fill in the {count} yellow cells ({sheets}). Then value:",
                len(draft.to_fill),
                sheets=sheets,
            )
        )
    else:
        screen.say(tr("No cell is left to fill in. To value:"))
    screen.say(f"  {command_for(portfolio, draft.file)}")
