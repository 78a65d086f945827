"""Warnings and errors as records of a text and its values, which are worded when they are shown.

A warning has a stable code, and `warnings.toml` has the English sentence of each.
"""

import re
import tomllib
from collections.abc import Iterable, Mapping
from functools import cache
from pathlib import Path
from string import Formatter
from typing import Any

from pipeline.language import LocalFormatter, current_locale, in_locale, tr, translations

MessageRecord = dict[str, Any]  # a `code` or a `text` with its `values`, or `parts`; all fit JSON


class Message(str):
    """The English sentence, which programs and files get, with the `record` behind it."""

    record: MessageRecord


def warning(code: str, /, **values: object) -> str:
    return _message({"code": code}, values)


def fragment(text: str, /, **values: object) -> str:
    """A text with no code: an error, a finding, or a value that is itself in words."""
    return _message({"text": text}, values)


def joined(separator: str, parts: Iterable[str]) -> str:
    """Like `separator.join(parts)`, but each part can still be translated."""
    parts = list(parts)
    record = {"separator": separator, "parts": [_stored(part) for part in parts]}
    return with_record(separator.join(parts), record)


def readdressed(message: str, sections: Mapping[str, str]) -> str:
    """The message with other names for sections of the basis, as [inputs.group] for [input]."""
    if not isinstance(message, Message) or not message.record:
        return _renamed(message, sections)
    used = {old: new for old, new in sections.items() if old in message and old != new}
    return (
        with_record(_renamed(message, used), message.record | {"sections": used})
        if used
        else message
    )


def _renamed(text: str, sections: Mapping[str, str]) -> str:
    for old, new in sections.items():
        text = text.replace(old, new)
    return text


def pattern_of(template: str) -> str:
    """A regular expression that finds the values of a template in its English text."""
    parts = Formatter().parse(template)
    body = "".join(
        re.escape(text) + (f"(?P<{name}>.*)" if name else "") for text, name, _, _ in parts
    )
    return f"(?s)^{body}$"


def with_record(english: str, record: MessageRecord | None) -> Message:
    message = Message(english)
    message.record = record or {}
    return message


def worded(message: str) -> str:
    """Word a message in the reader's language, or in English if any part lacks a translation."""
    try:
        return _worded(message.record) if isinstance(message, Message) else message
    except (LookupError, TypeError, ValueError, ArithmeticError, AttributeError):
        return str(message)  # as with a warning that another release stored


@cache
def sentences() -> dict[str, str | list[str]]:
    """For each code, its sentence; or its singular and its plural, which `count` chooses."""
    return tomllib.loads(Path(__file__).with_name("warnings.toml").read_text(encoding="utf-8"))


def _message(key: MessageRecord, values: Mapping[str, object]) -> Message:
    record = key | {"values": {name: _stored(value) for name, value in values.items()}}
    with in_locale("en"):
        return with_record(_worded(record), record)


def _stored(value: object) -> object:
    if isinstance(value, Exception):
        value = getattr(value, "message", value)
    if isinstance(value, Message) and value.record:
        return value.record
    return value if isinstance(value, int | float) else str(value)


def _worded(record: MessageRecord) -> str:
    text: str
    if "parts" in record:
        text = record["separator"].join(map(_value, record["parts"]))
    else:
        text = _translated(record)
        values = {name: _value(value) for name, value in record["values"].items()}
        if values or "code" in record:
            text = LocalFormatter().vformat(text, (), values)
    return _renamed(text, {tr(old): tr(new) for old, new in record.get("sections", {}).items()})


def _value(value: Any) -> Any:
    return _worded(value) if isinstance(value, dict) else value


def _translated(record: MessageRecord) -> str:
    catalogue = translations(current_locale())
    english = record["text"] if "text" in record else sentences()[record["code"]]
    if isinstance(english, list):
        return catalogue.ngettext(english[0], english[1], record["values"]["count"])
    text: str = english and catalogue.gettext(english)
    if english and text is english and current_locale() != "en":
        raise LookupError(english)
    return text
