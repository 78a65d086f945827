"""A database's address, and how to speak of it without giving away its secrets."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import unquote, unquote_plus

from pipeline.errors import CadanganError

EXAMPLE = "postgresql://user:password@host:5432/name"

_SCHEMES = {
    "postgresql": "postgresql",
    "postgres": "postgresql",
    "mysql": "mysql",
    "mariadb": "mysql",
    "mssql": "mssql",
    "oracle": "oracle",
}
# Strict, because a password with a bare / ? or # would spill into the parts that are shown.
_SERVER = re.compile(
    r"(?:[^:/?#]*(?::(?P<password>[^/?#]*))?@)?"
    r"(?P<place>(?:[\w.%\\-]*|\[[\da-fA-F:.]+\])(?::\d{1,5})?(?:/[\w.%$ /-]*)?)"
    r"(?:\?(?P<options>[\w.-]+=[^&#@]*(?:&[\w.-]+=[^&#@]*)*))?"
)
_SECRET_OPTION = re.compile(r"(?:pass|pwd|secret|token|key)[\w.-]*=(.*)", re.IGNORECASE)
_LIKE_A_WORD = 8  # a shorter secret is hidden only where it stands alone


@dataclass(frozen=True)
class Address:
    scheme: str
    place: str  # the host and the database, or SQLite's file
    url: str = field(default="", repr=False)
    secrets: tuple[str, ...] = field(default=(), repr=False)

    @property
    def shown(self) -> str:
        return f"{self.scheme}://{self.place}"

    def without_secrets(self, text: str) -> str:
        for secret in sorted(self.secrets, key=len, reverse=True):
            pattern = "".join(map(_any_spelling, secret))
            if len(secret) < _LIKE_A_WORD:
                pattern = rf"(?<![^\W_]){pattern}(?![^\W_])"
            text = re.sub(pattern, "***", text)
        return text


def parse_address(url: str) -> Address:
    """No error repeats the address: in one that is malformed, any part may be the password."""
    scheme, found, rest = url.partition("://")
    scheme = scheme.lower().partition("+")[0]  # SQLAlchemy names its driver after a +
    if not found and _is_file(url):
        return Address("sqlite", url)
    if found and scheme == "sqlite" and not re.match("[^/]*:[^/]*@", rest):
        return Address("sqlite", re.sub(r"^/(?=[A-Za-z]:)", "", rest.partition("?")[0]))
    if not found or scheme not in _SCHEMES:
        raise CadanganError(
            "The database is neither an SQLite file that exists nor an address of a known kind. "
            f"Write it as {EXAMPLE}. It may also start with mysql://, mssql:// or oracle://."
        )
    if not (parts := _SERVER.fullmatch(rest)):
        raise CadanganError(
            f"The database's address cannot be read. Write it as {EXAMPLE}. In a password, "
            "write @ as %40, / as %2F, ? as %3F, # as %23, & as %26 and % as %25."
        )
    secrets = [parts["password"]]
    if option := _SECRET_OPTION.search(parts["options"] or ""):
        secrets += re.split("[&=]", option[1])  # all that follows, in case it has a bare &
    spelt = {read(s) for s in filter(None, secrets) for read in (str, unquote, unquote_plus)}
    return Address(_SCHEMES[scheme], parts["place"], f"{_SCHEMES[scheme]}://{rest}", tuple(spelt))


def _is_file(text: str) -> bool:
    try:
        return Path(text).is_file()
    except OSError:
        return False


def _any_spelling(letter: str) -> str:
    """As it is, after a backslash, or percent-encoded."""
    encoded = "".join(f"%{byte:02x}" for byte in letter.encode(errors="replace"))
    return rf"(?:(?i:{encoded})|\\?{re.escape(letter)})"
