"""Parses TOML, and says how to put right what people often get wrong in it."""

import re
import tomllib
from collections.abc import Iterator
from typing import Any

from pipeline.errors import CadanganError
from schemas.plan_values import EXPENSE_AMOUNTS

DEEPEST = 20  # brackets inside each other, and dots in one key

_STRING_OR_COMMENT = re.compile(
    r'"""(?:[^"\\]++|\\.|"(?!""))*+"{0,5}'
    r"|'''(?:[^']++|'(?!''))*+'{0,5}"
    r'|"(?:[^"\\\n]++|\\.)*+"?'
    r"|'[^'\n]*+'?"
    r"|#[^\n]*+",
    re.DOTALL,
)
_TOO_MANY_DOTS = re.compile(rf"(?:\.[ \t]*+[\w-]++[ \t]*+){{{DEEPEST + 1}}}")
_AMOUNTS = (*EXPENSE_AMOUNTS, "retention", "policy_fee")
_POINT_FOR_THOUSANDS = re.compile(rf"\b({'|'.join(_AMOUNTS)})\s*=\s*([1-9]\d{{0,2}}\.\d{{3}})\b")


def ambiguous_amounts(content: bytes) -> Iterator[str]:
    """TOML reads 120.000 as 120, which only the text of the file can show."""
    text = content.replace(b"\0", b"").decode("latin-1")  # enough for digits in any encoding
    for key, amount in _POINT_FOR_THOUSANDS.findall(re.sub("#.*", "", text)):
        yield (
            f"{key} = {amount} would be read as {float(amount):g}, because the point is a decimal "
            f"point here. Write {amount.replace('.', '')}, or {float(amount):.2f} if that is meant."
        )


def parse_toml(text: str, name: str) -> dict[str, Any]:
    _check_depth(text, name)
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise CadanganError(f"{name} is not valid TOML. {_syntax_fault(error, text)}") from None
    except ValueError:
        raise CadanganError(f"{name} has a number of thousands of digits. Correct it.") from None


def _check_depth(text: str, name: str) -> None:
    """The parser recurses at each bracket, and its memory grows with the square of a key's dots."""
    bare = _STRING_OR_COMMENT.sub(lambda match: "_" + "\n" * match[0].count("\n"), text)

    def too_deep(at: int, what: str) -> CadanganError:
        line = bare.count("\n", 0, at) + 1
        return CadanganError(
            f"{name}, line {line} has more than {DEEPEST} {what}, which is the limit. "
            "Correct the line, or check that it is the right file."
        )

    if key := _TOO_MANY_DOTS.search(bare):
        raise too_deep(key.start(), "dots in one key")
    depth = 0
    for bracket in re.finditer(r"[][{}]", bare):
        depth += 1 if bracket[0] in "[{" else -1
        if depth > DEEPEST:
            raise too_deep(bracket.start(), "brackets open at once")


def _syntax_fault(error: tomllib.TOMLDecodeError, text: str) -> str:
    place = re.search(r"line (\d+)", str(error))
    line = text.split("\n")[int(place[1]) - 1].strip()[:200] if place else ""
    hint = "Check the quotes, brackets and commas."
    if re.search(r"=\s*\d+,\d", line):
        hint = "Write numbers with a decimal point, as in 0.05."
    elif "%" in line:
        hint = "Write a percentage as a fraction, as in 0.05."
    elif re.search("[“”‘’]", line):
        hint = "Use straight quotes."
    elif "\\" in line:
        hint = "Write a path with / or put it in single quotes."
    elif re.search(r"=\s*[A-Za-z]", line):
        hint = 'Put text in quotes, as in product = "term".'
    return f"{error}{f': {line}' if line else ''}. {hint}"
