"""Arithmetic on a file's own headers, such as [UP] + 12 * [ANUITAS]. It is never run as code."""

import operator
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import polars as pl

from pipeline.errors import CadanganError
from pipeline.files import limits
from pipeline.files.numbers import EITHER_WAY
from pipeline.messages import fragment

# A header may hold one level of square brackets itself, as in [UP [Rp]].
_TOKEN = re.compile(r"\s*(\[(?:[^\[\]]|\[[^\[\]]*\])*\]|[\d.,]+|\w+|\S)")
_NUMBER = re.compile(r"[0-9]+\.?[0-9]*|\.[0-9]+")
_OPERATORS = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv}
_SYNTAX = fragment("Write headers in square brackets, with numbers, + - * / and round brackets.")


class Operation(NamedTuple):
    sign: str
    left: "Term"
    right: "Term"


Term = float | str | Operation  # a text is a header


@dataclass(frozen=True)
class Arithmetic:
    text: str
    term: Term

    @property
    def headers(self) -> list[str]:
        return list(dict.fromkeys(_headers(self.term)))

    @property
    def numbers(self) -> list[float]:
        terms = (term for own in _operations(self.term) for term in (own.left, own.right))
        return [term for term in terms if isinstance(term, float)]

    @property
    def divides_by_100(self) -> bool:
        steps = ((own.sign, t) for own in _operations(self.term) for t in (own.left, own.right))
        return any(step in (("/", 100), ("*", 0.01)) for step in steps)

    @property
    def unscaled(self) -> list[str]:
        """The headers that are only added or taken away, and so must be in the result's unit."""
        return [term for term in _summands(self.term) if isinstance(term, str)]

    @property
    def additive(self) -> list[str]:
        """The headers that at most a number scales, so that their totals mean something."""
        alone = (list(_headers(term)) for term in _summands(self.term))
        return list(dict.fromkeys(headers[0] for headers in alone if len(headers) == 1))

    def value(self, columns: Mapping[str, pl.Expr]) -> pl.Expr:
        """The result. An empty cell counts as 0, and the result is empty if every cell is."""
        filled = pl.any_horizontal(columns[header].is_not_null() for header in self.headers)
        return pl.when(filled).then(_value(self.term, columns))

    def divides_by_zero(self, columns: Mapping[str, pl.Expr]) -> pl.Expr:
        divisors = (own.right for own in _operations(self.term) if own.sign == "/")
        is_zero = pl.any_horizontal(False, *(_value(term, columns) == 0 for term in divisors))
        return is_zero & self.value(columns).is_not_null()


def parse_arithmetic(text: str) -> Arithmetic:
    """An error says what is wrong, and does not repeat the text."""
    if len(text) > limits.ARITHMETIC_CHARACTERS:
        raise CadanganError(
            "is longer than {limit} characters, which is the limit. Work the column out in the "
            "extract.",
            limit=limits.ARITHMETIC_CHARACTERS,
        )
    tokens = ["", *reversed(_TOKEN.findall(text.strip()))]  # taken from the end
    term = _sum(tokens, 0)
    if tokens[-1]:
        raise CadanganError(
            "has '{token}' where + - * or / should be. {syntax}", token=tokens[-1], syntax=_SYNTAX
        )
    if not list(_headers(term)):
        raise CadanganError("names no header in square brackets. For one value, use fill.")
    return Arithmetic(text, term)


def _sum(tokens: list[str], depth: int) -> Term:
    term = _product(tokens, depth)
    while tokens[-1] in ("+", "-"):
        term = Operation(tokens.pop(), term, _product(tokens, depth))
    return term


def _product(tokens: list[str], depth: int) -> Term:
    term = _factor(tokens, depth)
    while tokens[-1] in ("*", "/"):
        term = Operation(tokens.pop(), term, _factor(tokens, depth))
    return term


def _factor(tokens: list[str], depth: int) -> Term:
    if depth > limits.ARITHMETIC_DEPTH:
        raise CadanganError(
            "has more than {limit} brackets or signs inside each other, which is the limit. Write "
            "it more simply.",
            limit=limits.ARITHMETIC_DEPTH,
        )
    if not (token := tokens.pop()):
        raise CadanganError("ends too early. {syntax}", syntax=_SYNTAX)
    if token in ("+", "-"):
        return Operation(token, 0.0, _factor(tokens, depth + 1))
    if token == "(":
        term = _sum(tokens, depth + 1)
        if tokens.pop() != ")":
            raise CadanganError("has a round bracket that is not closed. Add the ).")
        return term
    if token[0] == "[" and token[1:-1].strip():
        return token[1:-1].strip()
    if EITHER_WAY.fullmatch(token):
        raise CadanganError(
            "has {token}, which could mean two things. Write {whole}, or {decimals}0 if those are "
            "decimals.",
            token=token,
            whole=re.sub("[.,]", "", token),
            decimals=token.replace(",", "."),
        )
    if _NUMBER.fullmatch(number := token.replace(",", ".")):
        return float(number)
    raise CadanganError(
        "has '{token}', which is neither a header nor a number. {syntax}",
        token=token,
        syntax=_SYNTAX,
    )


def _operations(term: Term) -> Iterator[Operation]:
    if isinstance(term, Operation):
        yield term
        yield from _operations(term.left)
        yield from _operations(term.right)


def _headers(term: Term) -> Iterator[str]:
    if isinstance(term, Operation):
        yield from _headers(term.left)
        yield from _headers(term.right)
    elif isinstance(term, str):
        yield term


def _summands(term: Term) -> Iterator[Term]:
    if isinstance(term, Operation) and term.sign in ("+", "-"):
        yield from _summands(term.left)
        yield from _summands(term.right)
    else:
        yield term


def _value(term: Term, columns: Mapping[str, pl.Expr]) -> pl.Expr:
    if isinstance(term, Operation):
        value: pl.Expr = _OPERATORS[term.sign](
            _value(term.left, columns), _value(term.right, columns)
        )
        return value
    return columns[term].fill_null(0) if isinstance(term, str) else pl.lit(term, pl.Float64)
