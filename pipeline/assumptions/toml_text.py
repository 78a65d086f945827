"""Parses TOML, and says how to put right what people often get wrong in it."""

import re
import tomllib
from collections.abc import Iterator
from typing import Any

from pipeline.errors import CadanganError
from pipeline.messages import fragment, joined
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
        yield fragment(
            "{key} = {amount} would be read as {read}, because the point is a decimal "
            "point here. Write {whole}, or {decimals} if that is meant.",
            key=key,
            amount=amount,
            read=format(float(amount), "g"),
            whole=amount.replace(".", ""),
            decimals=format(float(amount), ".2f"),
        )


def parse_toml(text: str, name: str) -> dict[str, Any]:
    _check_depth(text, name)
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise CadanganError(
            "{file} is not valid TOML. {fault}", file=name, fault=_syntax_fault(error, text)
        ) from None
    except ValueError:
        raise CadanganError(
            "{file} has a number of thousands of digits. Correct it.", file=name
        ) from None


def _check_depth(text: str, name: str) -> None:
    """The parser recurses at each bracket, and its memory grows with the square of a key's dots."""
    bare = _STRING_OR_COMMENT.sub(lambda match: "_" + "\n" * match[0].count("\n"), text)

    def too_deep(at: int, what: str) -> CadanganError:
        line = bare.count("\n", 0, at) + 1
        return CadanganError(
            "{file}, line {line:d} has more than {most} {what}, which is the limit. Correct the "
            "line, or check that it is the right file.",
            file=name,
            line=line,
            most=DEEPEST,
            what=what,
        )

    if key := _TOO_MANY_DOTS.search(bare):
        raise too_deep(key.start(), fragment("dots in one key"))
    depth = 0
    for bracket in re.finditer(r"[][{}]", bare):
        depth += 1 if bracket[0] in "[{" else -1
        if depth > DEEPEST:
            raise too_deep(bracket.start(), fragment("brackets open at once"))


def _syntax_fault(error: tomllib.TOMLDecodeError, text: str) -> str:
    place = re.search(r"line (\d+)", str(error))
    line = text.split("\n")[int(place[1]) - 1].strip()[:200] if place else ""
    hint = fragment("Check the quotes, brackets and commas.")
    if re.search(r"=\s*\d+,\d", line):
        hint = fragment("Write numbers with a decimal point, as in 0.05.")
    elif "%" in line:
        hint = fragment("Write a percentage as a fraction, as in 0.05.")
    elif re.search("[“”‘’]", line):
        hint = fragment("Use straight quotes.")
    elif "\\" in line:
        hint = fragment("Write a path with / or put it in single quotes.")
    elif re.search(r"=\s*[A-Za-z]", line):
        hint = fragment('Put text in quotes, as in product = "term".')
    return joined(". ", [f"{error}: {line}" if line else str(error), hint])
