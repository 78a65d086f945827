"""Explains a supplied reserve, of which there is nothing to work out."""

from dataclasses import replace
from typing import Any

import polars as pl

from pipeline.core.basis import Cohort
from pipeline.display.figures import money
from pipeline.explaining.explanation import Explainer, Explanation, Values, show_steps
from pipeline.explaining.projection import Step, steps_of
from pipeline.language import N_, tr


def _terms(result: Values, values: Values) -> dict[str, str]:
    return {N_("Supplied reserve"): f"{result['currency']} {money(result['reserve_booked'])}"}


def _work_out(
    outline: Explanation, contract: pl.DataFrame, cohort: Cohort, method: Any
) -> Explanation:
    booked = outline.result["reserve_booked"]
    step = Step(tr("Booked reserve"), tr("booked"), "supplied_reserve", amount=booked)
    return replace(
        outline,
        rule=tr("All of this reserve was supplied. It is booked as it stands, and is not checked."),
        steps=steps_of([step]),
        schedule=pl.DataFrame({"reserve_booked": [booked]}),
    )


PART = Explainer(_terms, _work_out, lambda _: {}, show_steps, lambda book, policy: None)
