"""Splits a docstring into its description and its sections Args, Attributes and Returns."""

import inspect
import re
from typing import NamedTuple


class Docstring(NamedTuple):
    description: str
    entries: dict[str, str]  # the parameters or the fields
    returns: str


def docstring_of(thing):
    text = inspect.cleandoc(thing.__doc__ or "")
    description, *parts = re.split(r"\n\n(Args|Attributes|Returns):\n", text)
    sections = dict(zip(parts[::2], parts[1::2], strict=True))
    listed = sections.get("Args") or sections.get("Attributes", "")
    _, *entries = re.split(r"(?m)^    \**(\w+): ", listed)
    return Docstring(
        description,
        dict(zip(entries[::2], map(one_line, entries[1::2]), strict=True)),
        one_line(sections.get("Returns", "")),
    )


def one_line(text):
    return " ".join(text.split())
