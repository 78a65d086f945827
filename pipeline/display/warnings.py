"""Warnings as people read them: each once, with its plans and its code."""

import json
import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass

from pipeline import messages
from pipeline.language import tr, trn
from pipeline.messages import MessageRecord, fragment, joined, worded

_OPENING, _CLOSING = "of_the_opening_run", "of_the_closing_run"
# The values that differ from plan to plan, and so are listed with each, as (currency, amount).
_OF_EACH_PLAN = {"negative_margin": ("currency", "margin")}
# The values that change from one day's extract to the next, while the cause stays.
_VARYING = {"count", "first", "row", "cell", "total", "stated", "read", "date", "margin"}


@dataclass(frozen=True)
class Shown:
    """One warning for all the plans that it concerns. One from an old run has no `code`."""

    message: str
    code: str
    accepted: bool

    @property
    def text(self) -> str:
        """The sentence in the reader's language."""
        return worded(self.message)

    @property
    def tag(self) -> str:
        """What follows the sentence where there is only plain text."""
        return f" [{self.code}]" if self.code else ""


def code_of(warning: str) -> str:
    """The code of a warning, or of the one that it wraps. It is empty if none was recorded."""
    return str(_layers(warning)[-1].get("code", ""))


def topic(warning: str) -> str:
    """What a warning is about, without its counts, its examples, or the date in a file's name."""
    if not (code := code_of(warning)):
        return _wrapped(warning)
    values = {n: v for n, v in _layers(warning)[-1]["values"].items() if n not in _VARYING}
    return f"{code} {values | {'file': re.sub('[0-9]', '', str(values.get('file')))}}"


def merged(warnings: Iterable[str], accepted: Collection[str] = ()) -> list[Shown]:
    """Merge the warnings that differ only in their plan or their run, and keep their order."""
    groups: dict[object, list[str]] = {}
    for place, warning in enumerate(_once_for_both_runs(list(warnings))):
        groups.setdefault(_without_plan(warning) if code_of(warning) else place, []).append(warning)
    return [
        Shown(_with_plans(group), code := code_of(group[0]), bool(code) and code in accepted)
        for group in groups.values()
    ]


def warning_count(shown: Iterable[Shown]) -> str:
    """The line that counts the warnings that are not accepted. It is empty if there are none."""
    if not (count := sum(not warning.accepted for warning in shown)):
        return ""
    return trn(
        "There is {count} warning. Read it before you use these figures.",
        "There are {count} warnings. Read them before you use these figures.",
        count,
    )


def accepted_note(shown: Iterable[Shown]) -> str:
    """The line that counts the accepted warnings. It is empty if there are none."""
    if not (count := sum(warning.accepted for warning in shown)):
        return ""
    return trn(
        "{count} warning is accepted in the basis.",
        "{count} warnings are accepted in the basis.",
        count,
    )


def as_lines(warnings: Iterable[str], accepted: Collection[str] = ()) -> list[tuple[str, bool]]:
    """For a workbook: each warning with its code, and whether it is accepted. Those come last."""
    lines = []
    for own in sorted(merged(warnings, accepted), key=lambda own: own.accepted):
        text = own.text + own.tag
        lines.append((tr("Accepted: {text}", text=text) if own.accepted else text, own.accepted))
    return lines


def _once_for_both_runs(warnings: list[str]) -> Iterator[str]:
    """A close gives a warning that both its runs have with the figures of the closing one."""
    topics: dict[object, set[str]] = defaultdict(set)
    for own in warnings:
        topics[_layers(own)[0].get("code")].add(topic(own))
    shared = topics[_OPENING] & topics[_CLOSING]
    for own in warnings:
        run = _layers(own)[0].get("code")
        if run not in (_OPENING, _CLOSING) or topic(own) not in shared:
            yield own
        elif run == _CLOSING:
            yield messages.warning("of_both_runs", warning=_wrapped(own))


def _wrapped(warning: str) -> str:
    """The warning that this one wraps, or else this one."""
    inner = _layers(warning)[0].get("values", {}).get("warning", warning)
    return messages.with_record("", inner) if isinstance(inner, dict) else inner


def _layers(warning: str) -> list[MessageRecord]:
    """The record, and those that it wraps. The last is empty where nothing was recorded."""
    layers, record = [], getattr(warning, "record", None)
    while isinstance(record, dict) and isinstance(record.get("values"), dict):
        layers.append(record)
        if "warning" not in record["values"]:
            return layers
        record = record["values"]["warning"]
    return [*layers, {}]


def _without_plan(warning: str) -> str:
    left_out = {"warning", "plan", *_OF_EACH_PLAN.get(code_of(warning), ())}
    layers = [
        layer | {"values": {name: v for name, v in layer["values"].items() if name not in left_out}}
        for layer in _layers(warning)
    ]
    return json.dumps(layers, sort_keys=True)


def _with_plans(group: list[str]) -> str:
    """The first plan keeps its sentence, so that advice such as [plans.CODE] stays right."""
    others = list(dict.fromkeys(map(_plan, group)))[1:]
    if not others:
        return group[0]
    if len(others) == 1:
        more = fragment("The same holds for plan {plan}.", plan=others[0])
    else:
        more = fragment("The same holds for the plans {plans}.", plans=joined(", ", others))
    return joined(" ", [group[0], more])


def _plan(warning: str) -> str:
    values = _layers(warning)[-1].get("values", {})
    plan = str(values.get("plan", ""))
    if figure := [values[name] for name in _OF_EACH_PLAN.get(code_of(warning), ())]:
        return fragment(
            "{plan} ({currency} {amount:,})", plan=plan, currency=figure[0], amount=figure[1]
        )
    return plan
