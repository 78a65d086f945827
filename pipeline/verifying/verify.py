"""Verifies any result folder, and shows the findings in the terminal."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from pipeline.arguments import PathLike, Progress, checked, no_progress
from pipeline.display.terminal import ALARM, Screen
from pipeline.errors import CadanganError
from pipeline.language import N_, tr, trn
from pipeline.messages import fragment, worded
from pipeline.nights.log import has_log
from pipeline.storage.manifests import read_manifest
from pipeline.verifying.close import verify_close
from pipeline.verifying.derived import verify_comparison, verify_stress
from pipeline.verifying.findings import Verification
from pipeline.verifying.nights import verify_nights
from pipeline.verifying.run import verify_run
from pipeline.verifying.year_to_date import verify_year_to_date
from schemas.manifest import MANIFESTS

_VERIFIERS: dict[str, Callable[[Path, Any, Progress], Verification]] = {
    "run": verify_run,
    "close": verify_close,
    "ytd": verify_year_to_date,
    "compare": verify_comparison,
    "stress": verify_stress,
}


@checked
def verify(run: PathLike, *, progress: Progress = no_progress) -> Verification:
    """Check that a result is unchanged and adds up. Nothing but its folder is needed.

    Args:
        run: Any folder that a command wrote: a run, a close, a year to date, a comparison, a
            stress test, or the folder of the nights.
        progress: A function that is called with the stage, the rows done and the rows in all.

    Returns:
        Each check with the differences that it found. A difference raises no error, so check `ok`.
    """
    if has_log(Path(run)):
        return verify_nights(Path(run), progress)
    manifest = read_manifest(Path(run))
    return _VERIFIERS[manifest.kind](Path(run), manifest, progress)


def refusal(folder: Path, result: Verification) -> CadanganError:
    noun = MANIFESTS[result.kind].noun if result.kind in MANIFESTS else N_("folder")
    return CadanganError(
        "{folder} is not as it was written. {difference} Do not rely on it: restore the {noun}, "
        "or write it again.",
        folder=folder,
        difference=result.differences[0],
        noun=fragment(noun),
    )


def show_verification(result: Verification) -> None:
    screen = Screen()
    for check, differences in result.checks.items():
        verdict = tr("FAILED") if differences else tr("ok")
        screen.say(f"{verdict:8}{tr(check)}", ALARM if differences else "")
        for difference in differences:
            screen.say(f"{'':10}{worded(difference)}")
    for unproved in result.not_checked:
        screen.say(f"{tr('not checked')}: {worded(unproved)}")
    if result.half_cents:
        words = trn(
            "{count} amount lies within floating-point noise of a half cent. This machine "
            "rounds it the other way, and both are right.",
            "{count} amounts lie within floating-point noise of a half cent. This machine "
            "rounds them the other way, and both are right.",
            result.half_cents,
        )
        screen.say(words)
    screen.say()
    if result.ok:
        counted = trn("Verified: {count} policy.", "Verified: {count} policies.", result.policies)
        screen.say(counted if result.policies else tr("Verified."), "bold")
    if rejected := result.rows_rejected:
        words = trn(
            "The {kind} is INCOMPLETE: {count} row was rejected.",
            "The {kind} is INCOMPLETE: {count} rows were rejected.",
            kind=tr(MANIFESTS[result.kind].noun),
            count=rejected,
        )
        screen.say(words, ALARM)
    if result.fingerprint:
        screen.say(f"{tr('Fingerprint')} {result.fingerprint}")
