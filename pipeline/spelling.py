"""Compares words however they are written."""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from difflib import get_close_matches

from pipeline.messages import fragment


def squeezed(words: str) -> str:
    """Drop case, accents, spaces and punctuation."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKD", words).casefold())


def likely(word: str, choices: Iterable[str]) -> str:
    spellings = {choice.lower(): choice for choice in choices}
    if close := get_close_matches(word.lower(), spellings, 1):
        return fragment("Did you mean {name}?", name=spellings[close[0]])
    return fragment("Choose from: {names}.", names=", ".join(spellings.values()))


def by_spelling(words: Mapping[str, str]) -> dict[str, str]:
    """Each of our words, found by its own squeezed spelling or by any other listed for it."""
    return {
        squeezed(spelling): ours
        for ours, theirs in words.items()
        for spelling in (ours, *theirs.split(","))
    }
