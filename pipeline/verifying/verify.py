"""Verifies any result folder, and shows the findings in the terminal."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from pipeline.arguments import PathLike, Progress, checked, no_progress
from pipeline.display.terminal import ALARM, Screen
from pipeline.language import tr, trn
from pipeline.storage.manifests import read_manifest
from pipeline.verifying.close import verify_close
from pipeline.verifying.derived import verify_comparison, verify_stress
from pipeline.verifying.findings import Verification
from pipeline.verifying.run import verify_run
from schemas.manifest import MANIFESTS

_VERIFIERS: dict[str, Callable[[Path, Any, Progress], Verification]] = {
    "run": verify_run,
    "close": verify_close,
    "compare": verify_comparison,
    "stress": verify_stress,
}


@checked
def verify(run: PathLike, *, progress: Progress = no_progress) -> Verification:
    """Prove a result from its folder alone.

    Args:
        run: The folder of a run, a close, a comparison or a stress test.
        progress: Is called with the stage, the rows done and the rows in all.

    Returns:
        Each check with the differences that it found. A difference raises no error, so check `ok`.
    """
    manifest = read_manifest(Path(run))
    return _VERIFIERS[manifest.kind](Path(run), manifest, progress)


def show_verification(result: Verification) -> None:
    screen = Screen()
    for check, differences in result.checks.items():
        verdict = tr("FAILED") if differences else tr("ok")
        screen.say(f"{verdict:8}{tr(check)}", ALARM if differences else "")
        for difference in differences:
            screen.say(f"{'':10}{difference}")
    for unproved in result.not_checked:
        screen.say(f"{tr('not checked')}: {unproved}")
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
    screen.say(f"{tr('Fingerprint')} {result.fingerprint}")
