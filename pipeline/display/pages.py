"""Pages that are one file each, with no script and no need of a network."""

from collections.abc import Mapping
from functools import cache
from statistics import mode
from typing import TYPE_CHECKING

import polars as pl
from polars import col

from pipeline.core.basis import Basis
from pipeline.display import assumptions, charts, figures
from schemas.columns import TOTALLED
from schemas.manifest import CloseManifest, RunManifest
from schemas.terms import TOTAL

if TYPE_CHECKING:
    from jinja2 import Environment

    from pipeline.closing.folder import Close
    from pipeline.explaining.explanation import Explanation

_CONVENTIONS = ("Death benefit", "Instalments", "Age", "Booked")


def run_page(
    manifest: RunManifest, basis: Basis, plans: pl.DataFrame, kinds: Mapping[str, pl.DataFrame]
) -> str:
    """`verify` compares a stored page with this one, so a new layout needs a new version."""
    cohorts = {assumptions.title(c): assumptions.in_words(c) for c in basis.cohorts}
    return _render(
        "run.html",
        manifest=manifest,
        cohorts=cohorts,
        usual={name: mode(words[name] for words in cohorts.values()) for name in _CONVENTIONS},
        totals=plans.filter(col.plan == TOTAL).rows(named=True),
        plans=plans,
        kinds=kinds,
        amounts=TOTALLED,
        inputs=[(file.name, file.sha256) for file in manifest.inputs],
    )


def close_page(manifest: CloseManifest, close: "Close") -> str:
    def line(name: str) -> pl.Expr:
        return col.amount.filter(col.line == name).first()

    plans = close.movement.group_by("currency", "plan", maintain_order=True).agg(
        opening=line("opening"),
        closing=line("closing"),
        change=line("closing") - line("opening"),
        of_which_from_the_basis=line("basis_change"),
    )
    accounts = close.journal.group_by("currency", "account", maintain_order=True)
    return _render(
        "close.html",
        manifest=manifest,
        close=close,
        plans=plans,
        accounts=accounts.agg(col("debit", "credit").sum()),
        counts=pl.DataFrame(list(close.review_counts.items()), ["point", "policies"], orient="row"),
    )


def policy_page(explanation: "Explanation") -> str:
    return _render("policy.html", it=explanation)


def _render(template: str, **context: object) -> str:
    return _templates().get_template(template).render(context)


@cache
def _templates() -> "Environment":
    from jinja2 import Environment, PackageLoader, StrictUndefined

    templates = Environment(
        loader=PackageLoader("pipeline.display"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters.update(
        label=figures.label, money=figures.money, shown=figures.shown, count="{:,}".format
    )
    templates.globals.update(charts=charts, TOTAL=TOTAL)
    return templates
