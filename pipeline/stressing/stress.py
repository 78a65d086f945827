"""Values a stored run again under each scenario, into a folder of its own."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from decimal import Decimal
from functools import partial
from pathlib import Path

import polars as pl
from polars import col

from pipeline.arguments import PathLike, Progress, checked, choose_language, no_progress
from pipeline.core.look_up import PlanKeys
from pipeline.core.method import BOOKED
from pipeline.core.money import as_decimal, total
from pipeline.core.noise import with_stored_cents
from pipeline.core.valuation import Methods
from pipeline.errors import CadanganError
from pipeline.language import Language
from pipeline.messages import warning
from pipeline.runs.statement import GROUP_RESERVE, top_ups
from pipeline.runs.stored import StoredRun
from pipeline.runs.totals import Sums, files_of_totals
from pipeline.storage.manifests import ResultFolder
from pipeline.stressing.lines import with_conversion
from pipeline.stressing.report import stress_page, stress_workbook
from pipeline.stressing.result import Stress
from pipeline.stressing.scenarios import USUAL, read_scenarios, stressed, stressed_funds
from schemas.columns import DERIVED_AGES
from schemas.manifest import REPORT, StressManifest
from schemas.plan_values import Scenario
from schemas.vocabulary import BASE, TOP_UP, TOTAL, TOTAL_MONEY


@checked
def stress(
    run: PathLike,
    output: PathLike,
    *,
    scenarios: PathLike | None = None,
    overwrite: bool = False,
    progress: Progress = no_progress,
    language: Language | None = None,
) -> Stress:
    """Value a run again under other assumptions, and write what each scenario changes.

    Args:
        run: A run folder.
        output: The folder to write.
        scenarios: A TOML file of scenarios. By default, the seven usual ones are used.
        overwrite: Whether to replace a different stress test in the folder.
        progress: A function that is called with the stage, the rows done and the rows in all.
        language: "en" or "id". By default, that of the run.

    Returns:
        The booked reserve under each scenario.
    """
    stored = StoredRun(run)
    stored.require_intact()
    plans = stored.summary().filter(col.plan != TOTAL).height
    tried = USUAL if scenarios is None else read_scenarios(Path(scenarios), plans)
    manifest = StressManifest(
        warnings=[*stored.manifest.warnings, *_held_by_cash_values(stored, tried)],
        accepted=stored.manifest.accepted,
        valuation_date=stored.date,
        run=stored.manifest.fingerprint,
        complete=stored.manifest.complete,
        scenarios=tried,
        language=choose_language(language, stored.manifest.language),
    )
    folder = ResultFolder(Path(output), StressManifest, overwrite)
    folder.require(manifest.is_same_as)
    with folder.writing():
        cohorts = _stressed_cohorts(stored, tried, progress)
        reserves = _with_changes({name: _by_plan(own) for name, own in cohorts.items()}, "plan")
        lines = _lines(stored, cohorts)
        _check_base(stored, reserves)
        about = manifest.complete, manifest.warnings, manifest.language
        result = Stress(
            folder.path,
            stored.date,
            reserves,
            tried,
            *about,
            supplied=stored.supplied,
            accepted=manifest.accepted,
            lines=lines,
        )
        tables = {"stress": reserves, "lines": lines}
        folder.write_tables(files_of_totals(tables, stored.manifest.rows.rejected))
        documents = {
            REPORT: partial(stress_page, result, stored.basis.report),
            "stress.xlsx": partial(stress_workbook, result, stored.basis.report),
        }
        return replace(result, fingerprint=folder.finish(manifest, documents))


def _held_by_cash_values(run: StoredRun, scenarios: Mapping[str, Scenario]) -> Iterator[str]:
    if "fund_value" in run.basis.columns.inputs and any(s.fund < 0 for s in scenarios.values()):
        rows = run.reserves().filter(col.reserve_fund > 0, col.cash_value > 0)
        if count := rows.select(pl.len()).collect().item():
            yield warning("cash_value_hides_a_fall", count=count)


def _check_base(run: StoredRun, reserves: pl.DataFrame) -> None:
    """The base is valued again like any scenario, and must be what the run booked."""
    base = reserves.filter(scenario=BASE, plan=TOTAL)
    totals = run.summary().filter(plan=TOTAL)
    for currency, booked in totals.select("currency", "reserve_booked").rows():
        again = base.filter(currency=currency)["reserve_booked"].sum()
        if again != Decimal(booked):
            raise CadanganError(
                "{folder} books {currency} {booked}, but its policies now give {again}. "
                "Check the run with `cadangan verify`.",
                folder=run.folder,
                currency=currency,
                booked=booked,
                again=str(again),
            )


def _stressed_cohorts(
    run: StoredRun, scenarios: Mapping[str, Scenario], progress: Progress
) -> dict[str, pl.DataFrame]:
    """The cents of each cohort under each scenario. The policies are read once for them all.

    A scenario's tables are large, so they are made anew for each batch and dropped after it.
    """
    basis, done = run.basis, 0
    methods = Methods(basis)
    sums = {name: Sums(["cohort"]) for name in (BASE, *scenarios)}
    results = [name for name in BOOKED if name in basis.columns.results]
    for stored in run.compact_batches([*basis.columns.inputs, *DERIVED_AGES.values(), *results]):
        contracts = run.contracts(stored)
        fresh = methods.booked(contracts, run.date)
        base = with_stored_cents(methods, contracts, run.date, fresh, stored)
        sums[BASE].add(_by_cohort(contracts, base, BASE))
        for name, scenario in scenarios.items():
            changed = stressed_funds(contracts, scenario)
            booked = Methods(stressed(basis, scenario)).booked(changed, run.date)
            # What a scenario leaves alone keeps the cent that the run booked.
            booked = booked.select(
                pl.when(col(n) == fresh[n]).then(base[n]).otherwise(n).alias(n) for n in BOOKED
            )
            sums[name].add(_by_cohort(contracts, booked, name))
            done += stored.height
            progress("Stressing", done // len(scenarios), run.manifest.rows.valued)
    keys = PlanKeys(basis)
    return {
        name: own.result().with_columns(
            currency=keys.key(lambda c: c.keys.currency),
            plan=keys.key(lambda c: c.plan),
            business_line=keys.key(lambda c: c.business_line),
        )
        for name, own in sums.items()
    }


def _by_cohort(contracts: pl.DataFrame, booked: pl.DataFrame, scenario: str) -> pl.DataFrame:
    rows = booked.hstack(contracts.select("cohort", "policy_id"))
    if (failed := rows.filter(col.reserve_booked.is_null())).height:
        raise CadanganError(
            "Under the scenario {scenario}, the reserve of policy {policy} cannot be computed. "
            "Make the scenario milder.",
            scenario=scenario,
            policy=failed["policy_id"][0],
        )
    in_group = col.reserve_booked * col.reserve_minimum.is_not_null()
    sums = total(col("reserve_booked", "reserve_minimum")), total(in_group).alias(GROUP_RESERVE)
    return rows.group_by("cohort").agg(sums)


def _by_plan(rows: pl.DataFrame) -> pl.DataFrame:
    """Plans, top-ups and totals, in cents; `place` keeps them in that order."""
    plans = rows.group_by("currency", "plan").agg(col.reserve_booked.sum()).with_columns(place=0)
    topped = top_ups(rows).select(
        "currency", "reserve_booked", plan=TOP_UP + col.business_line, place=1
    )
    parts = pl.concat([plans, topped], how="diagonal")
    totals = parts.group_by("currency").agg(col.reserve_booked.sum())
    return pl.concat([parts, totals.with_columns(plan=pl.lit(TOTAL), place=2)], how="diagonal")


def _lines(run: StoredRun, cohorts: Mapping[str, pl.DataFrame]) -> pl.DataFrame | None:
    """The rows of lines.csv, for a run that has a statement."""
    if (statement := run.statement()) is None:
        return None
    sums = {name: _by_line(own) for name, own in cohorts.items()}
    return with_conversion(_with_changes(sums, "business_line"), statement, run.basis.exchange)


def _by_line(rows: pl.DataFrame) -> pl.DataFrame:
    """Each business line with its top-up, in cents."""
    keys = ["currency", "business_line"]
    parts = pl.concat([rows.select(col(keys).cast(pl.String), "reserve_booked"), top_ups(rows)])
    return parts.group_by(keys).agg(col.reserve_booked.sum()).with_columns(place=0)


def _with_changes(sums: Mapping[str, pl.DataFrame], key: str) -> pl.DataFrame:
    """Every scenario has every row, so a top-up that only one of them needs is 0 in the others."""
    rows = pl.concat(own.with_columns(scenario=pl.lit(name)) for name, own in sums.items())
    order, keys = pl.DataFrame({"scenario": list(sums)}).with_row_index(), ["currency", key]
    every = order.join(rows.select(*keys, "place").unique(), how="cross")
    return (
        every.join(rows, ["scenario", *keys, "place"], "left")
        .sort("index", "currency", "place", key)
        .with_columns(col.reserve_booked.fill_null(0))
        .with_columns(change=col.reserve_booked - col.reserve_booked.first().over(keys))
        .select("scenario", *keys, as_decimal(col("reserve_booked", "change"), TOTAL_MONEY))
    )
