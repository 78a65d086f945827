"""Warnings as records: a stable code and its values, which are worded when they are shown.

`warnings.toml` has the English sentence of each code.
"""

import tomllib
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

from pipeline.language import LocalFormatter, current_locale, in_locale, translations

MessageRecord = dict[str, Any]  # a `code` or a fragment's `text`, and the `values`; all fit JSON


class Message(str):
    """The English sentence, which programs and files get, with the `record` behind it."""

    record: MessageRecord


def warning(code: str, /, **values: object) -> str:
    return _message({"code": code}, values)


def fragment(text: str, /, **values: object) -> str:
    """A value of a warning that is itself in words, and so is translated with it."""
    return _message({"text": text}, values)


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


def with_record(english: str, record: MessageRecord | None) -> Message:
    message = Message(english)
    message.record = record or {}
    return message


def worded(message: str) -> str:
    """Word a warning in the reader's language, or in English if any part lacks a translation."""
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
    if isinstance(value, Message) and value.record:
        return value.record
    return value if isinstance(value, int | float) else str(value)


def _worded(record: MessageRecord) -> str:
    values, catalogue = record["values"], translations(current_locale())
    english = record["text"] if "text" in record else sentences()[record["code"]]
    if isinstance(english, list):
        text = catalogue.ngettext(english[0], english[1], values["count"])
    elif (text := catalogue.gettext(english)) is english and current_locale() != "en":
        raise LookupError(english)
    parts = {name: _worded(v) if isinstance(v, dict) else v for name, v in values.items()}
    return _renamed(LocalFormatter().vformat(text, (), parts), record.get("sections", {}))
