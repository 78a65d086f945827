"""A supplied reserve: only its reinsurance can be worked out."""

import polars as pl

from pipeline.auditing import floors
from pipeline.auditing.layout import About, Amounts, Auditor, Policy, Steps
from pipeline.display.cells import NOTHING, ROUND
from schemas.columns import AMOUNTS

_DATA = {
    "policy_id": ("Policy", "left"),
    "plan": ("Plan", "left"),
    "supplied_reserve": ("Supplied reserve", "money"),
}


def _work_out(step: Steps, policy: Policy) -> Amounts:
    step.table.declare("Data", _DATA)
    for name in ("policy_id", "plan"):
        step.put(name, policy.data[name])
    amount = ROUND(step.put("supplied_reserve", policy.data["supplied_reserve"], "input"), 2)
    amounts = {name: amount if name.startswith("reserve_") else NOTHING for name in AMOUNTS}
    return amounts | floors.reinsured(step, policy, amount)


_ABOUT = About(
    "The supplied reserves of the sample. They were computed elsewhere, and are not checked."
)
PART = Auditor({"Supplied": _ABOUT}, pl.lit(1), lambda sheets, tables: _work_out)
