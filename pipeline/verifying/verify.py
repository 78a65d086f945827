"""Verifies any result folder, and shows the findings in the terminal."""

from pathlib import Path

from pipeline.arguments import PathLike, Progress, checked, no_progress
from pipeline.display.terminal import ALARM, Screen
from pipeline.language import Language, in_locale, tr, trn
from pipeline.runs.manifest import read_manifest
from pipeline.runs.stored import StoredRun
from pipeline.verifying.close import verify_close
from pipeline.verifying.findings import Verification
from pipeline.verifying.run import verify_run
from schemas.manifest import CloseManifest


@checked
def verify(run: PathLike, *, progress: Progress = no_progress) -> Verification:
    """Prove a run or a close from its folder alone."""
    if isinstance(manifest := read_manifest(Path(run)), CloseManifest):
        return verify_close(Path(run), manifest)
    return verify_run(StoredRun(run), progress)


def show_verification(found: Verification, language: Language) -> None:
    screen = Screen()
    with in_locale(language):
        for check, differences in found.checks.items():
            verdict = tr("FAILED") if differences else tr("ok")
            screen.say(f"{verdict:8}{tr(check)}", ALARM * bool(differences))
            for difference in differences:
                screen.say(f"{'':10}{difference}")
        for unproved in found.not_checked:
            screen.say(f"{tr('not checked')}: {unproved}")
        if found.half_cents:
            words = trn(
                "{count} amount lies within floating-point noise of a half cent. This machine "
                "rounds it the other way, and both are right.",
                "{count} amounts lie within floating-point noise of a half cent. This machine "
                "rounds them the other way, and both are right.",
                found.half_cents,
            )
            screen.say(words)
        screen.say()
        if found.ok:
            screen.say(
                trn("Verified: {count} policy.", "Verified: {count} policies.", found.policies),
                "bold",
            )
        if rejected := found.rows_rejected:
            words = trn(
                "The {kind} is INCOMPLETE: {count} row was rejected.",
                "The {kind} is INCOMPLETE: {count} rows were rejected.",
                kind=tr(found.kind),
                count=rejected,
            )
            screen.say(words, ALARM)
        screen.say(f"{tr('Fingerprint')} {found.fingerprint}")
