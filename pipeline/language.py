"""The reader's language. The code is written in English, and `locale/` has the translations.

Pages, workbooks and screens are made inside `in_locale`. Outside it, every text is in English.
"""

import datetime as dt
import gettext
import io
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from decimal import Decimal
from functools import cache
from pathlib import Path
from string import Formatter
from typing import Any, Literal, get_args

Language = Literal["en", "id"]
LANGUAGES: tuple[Language, ...] = get_args(Language)

_locale: ContextVar[Language] = ContextVar("locale", default="en")
current_locale = _locale.get
_reader: ContextVar[Language | None] = ContextVar("reader", default=None)


@contextmanager
def in_locale(language: Language) -> Iterator[None]:
    token = _locale.set(language)
    try:
        yield
    finally:
        _locale.reset(token)


def note_language(language: Language | None) -> Language | None:
    """Note the language for a command's errors, and pass it on. It does not change the locale.

    The first one stands: that of --language, or else of the basis or folder that is read first.
    """
    _reader.set(_reader.get() or language)
    return language


def reader_language() -> Language:
    return _reader.get() or "en"


def forget_language() -> None:
    _reader.set(None)


def tr(text: str, /, **values: object) -> str:
    """Translate a text, and put in its values with the numbers and dates of the locale."""
    return _fill_in(text and translations(current_locale()).gettext(text), values)


def trn(singular: str, plural: str, /, count: int, **values: object) -> str:
    """Translate a text whose form depends on a count."""
    text = translations(current_locale()).ngettext(singular, plural, count)
    return _fill_in(text, values | {"count": count})


def N_(text: str) -> str:
    """Mark a text for the catalogue. It is translated later, by `tr`."""
    return text


def _fill_in(text: str, values: Mapping[str, object]) -> str:
    return LocalFormatter().vformat(text, (), values) if values else text


class LocalFormatter(Formatter):
    def format_field(self, value: Any, format_spec: str) -> str:
        if format_spec:  # an exact amount may come as text, which is how JSON keeps it
            return number(Decimal(value) if isinstance(value, str) else value, format_spec)
        if isinstance(value, int | Decimal):
            return number(value, ",")
        if isinstance(value, dt.date) and current_locale() != "en":
            from babel.dates import format_date

            return format_date(value, "long", current_locale())
        return str(value)


def number(value: float | Decimal, layout: str) -> str:
    """Python lays the digits out, because Babel would round an amount of more than 28 of them."""
    text = format(value, layout)
    return text if current_locale() == "en" else text.translate(_marks(current_locale()))


def separator() -> str:
    """What stands between two numbers. It cannot be a comma where that is the decimal mark."""
    return ";" if "," in number(0.5, "") else ","


def catalogue_path(language: Language) -> Path:
    return Path(__file__).parent / "locale" / language / "LC_MESSAGES" / "messages.po"


@cache
def translations(language: Language) -> gettext.NullTranslations:
    """The catalogue is compiled in memory, so that a translator's change needs no build."""
    if language == "en":
        return gettext.NullTranslations()
    from babel.messages import mofile, pofile

    compiled = io.BytesIO()
    with catalogue_path(language).open("rb") as file:
        mofile.write_mo(compiled, pofile.read_po(file))
    return gettext.GNUTranslations(io.BytesIO(compiled.getvalue()))


@cache
def _marks(language: Language) -> dict[int, str]:
    from babel.numbers import get_decimal_symbol, get_group_symbol

    return {ord(","): get_group_symbol(language), ord("."): get_decimal_symbol(language)}
