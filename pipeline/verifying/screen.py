"""What `verify` shows in the terminal."""

from pipeline.display.terminal import ALARM, Screen
from pipeline.language import Language, speaking, tr
from pipeline.verifying.findings import Verification


def show_verification(found: Verification, language: Language) -> None:
    screen = Screen()
    with speaking(language):
        for check, differences in found.checks.items():
            verdict = tr("FAILED") if differences else tr("ok")
            screen.say(f"{verdict:8}{tr(check)}", ALARM * bool(differences))
            for difference in differences:
                screen.say(f"{'':10}{difference}")
        for unproved in found.not_checked:
            screen.say(f"{tr('not checked')}: {unproved}")
        if found.half_cents:
            words = tr(
                "{count} amount(s) lie within floating-point noise of a half cent. This machine "
                "rounds them the other way, and both are right.",
                count=found.half_cents,
            )
            screen.say(words)
        screen.say()
        if found.ok:
            screen.say(tr("Verified: {count} policies.", count=found.policies), "bold")
        if rejected := found.rows_rejected:
            words = tr(
                "The {kind} is INCOMPLETE: {count} row(s) were rejected.",
                kind=tr(found.kind),
                count=rejected,
            )
            screen.say(words, ALARM)
        screen.say(f"{tr('Fingerprint')} {found.fingerprint}")
