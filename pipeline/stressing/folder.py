"""Stresses a run into a folder of its own. It writes no journal."""

from decimal import Decimal
from pathlib import Path

import polars as pl
from polars import col

from pipeline.arguments import PathLike, Progress, checked, no_progress
from pipeline.errors import CadanganError
from pipeline.language import Language, chosen, speaking
from pipeline.runs.stored import StoredRun
from pipeline.runs.totals import with_note
from pipeline.storage.folders import earlier_manifest, staged_folder
from pipeline.storage.manifests import fingerprinted, library_versions, write_manifest
from pipeline.storage.writers import Outputs
from pipeline.stressing.documents import stress_page, stress_workbook
from pipeline.stressing.reserves import stressed_reserves
from pipeline.stressing.result import Stress, StressManifest
from pipeline.stressing.scenarios import USUAL, read_scenarios
from schemas.manifest import REPORT
from schemas.scenarios import BASE
from schemas.vocabulary import TOTAL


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
    """Value a run again under each scenario of a file, or under the usual ones."""
    folder, stored = Path(output), StoredRun(run)
    tried = USUAL if scenarios is None else read_scenarios(Path(scenarios))
    stored.require_intact()
    manifest = StressManifest(
        versions=library_versions(),
        outputs={},
        warnings=stored.manifest.warnings,
        valuation_date=stored.date,
        run=stored.manifest.fingerprint,
        complete=stored.manifest.complete,
        scenarios=tried,
        language=chosen(language, stored.manifest.language),
    )
    _check_replaceable(folder, manifest, overwrite)
    with staged_folder(folder) as staging:
        reserves = stressed_reserves(stored, tried, progress)
        _tie(stored, reserves)
        found = Stress(
            folder,
            stored.date,
            reserves,
            tried,
            manifest.complete,
            manifest.warnings,
            manifest.language,
        )
        outputs = Outputs(staging)
        with outputs.csv("stress.csv") as write:
            write(with_note(reserves, stored.manifest.rows.rejected))
        with speaking(manifest.language):
            outputs.write(REPORT, stress_page(manifest, found, stored.basis.report))
            outputs.write("stress.xlsx", stress_workbook(manifest, found, stored.basis.report))
        hashes = {"outputs": dict(sorted(outputs.hashes.items()))}
        write_manifest(fingerprinted(manifest.model_copy(update=hashes)), outputs)
        _check_replaceable(folder, manifest, overwrite)
    return found


def _check_replaceable(folder: Path, manifest: StressManifest, overwrite: bool) -> None:
    earlier, record = earlier_manifest(folder, "stress"), manifest.model_dump(mode="json")
    if earlier and not overwrite and any(earlier.get(k) != record[k] for k in ("run", "scenarios")):
        raise CadanganError(
            f"{folder} holds a different stress test. Add --overwrite to replace it, "
            "or choose another --output."
        )


def _tie(run: StoredRun, reserves: pl.DataFrame) -> None:
    """The base is valued again like any scenario, and must be what the run booked."""
    base = reserves.filter(scenario=BASE, plan=TOTAL)
    for currency, booked in (
        run.summary().filter(plan=TOTAL).select("currency", "reserve_booked").rows()
    ):
        if (found := base.filter(col.currency == currency)["reserve_booked"].sum()) != Decimal(
            booked
        ):
            raise CadanganError(
                f"{run.folder} books {currency} {booked}, but its policies now give {found}. "
                "Check the run with `cadangan verify`."
            )
