"""Parses a database address, hides its secrets, and translates its encryption options."""

import os
import re
from dataclasses import dataclass, field
from urllib.parse import unquote, unquote_plus

from pipeline.errors import CadanganError
from pipeline.messages import fragment
from pipeline.spelling import by_spelling, squeezed

EXAMPLE = "postgresql://user:password@host:5432/name"

_SCHEMES = {
    "postgresql": "postgresql",
    "postgres": "postgresql",
    "mysql": "mysql",
    "mariadb": "mysql",
    "mssql": "mssql",
    "oracle": "oracle",
}
# Strict, because a password with a bare / ? or # would leak into the parts that are shown.
_SERVER = re.compile(
    r"(?:[^:/?#]*(?::(?P<password>[^/?#]*))?@)?"
    r"(?P<location>(?:[\w.%\\-]*|\[[\da-fA-F:.]+\])(?::\d{1,5})?(?:/[\w.%$ /-]*)?)"
    r"(?:\?(?P<options>[\w.-]+=[^&#@]*(?:&[\w.-]+=[^&#@]*)*))?"
)
_SECRET_OPTION = re.compile(r"(?:pass|pwd|secret|token|key)[\w.-]*=(.*)", re.IGNORECASE)
_SHORT_SECRET = 8  # a shorter secret is hidden only where it stands alone

_ABOUT_ENCRYPTION = re.compile("ssl|tls|crypt|cert|secur|protocol|wallet")
_SETS_THE_MODE = ("sslmode", "ssl", "tls", "usessl", "requiressl", "encrypt", "encryption")
_MODES = by_spelling(
    {
        "disable": "disabled, false, no, off, 0, optional, allow",
        "prefer": "preferred",
        "require": "required, true, yes, on, 1, mandatory",
        "verify-ca": "",
        "verify-full": "verify identity",
    }
)
# For each server, the driver's option for each mode that it can honour.
_DRIVER_MODES = {
    "postgresql": {
        "disable": "sslmode=disable",
        "prefer": "sslmode=prefer",
        "require": "sslmode=require",
        "verify-ca": "sslmode=require",  # which checks the certificate if there is an sslrootcert
    },
    "mysql": {
        "disable": "ssl-mode=DISABLED",
        "prefer": "ssl-mode=PREFERRED",
        "require": "ssl-mode=REQUIRED",
        "verify-ca": "ssl-mode=VERIFY_CA",
        "verify-full": "ssl-mode=VERIFY_IDENTITY",
    },
    "mssql": {
        "disable": "",
        **dict.fromkeys(("prefer", "require", "verify-ca", "verify-full"), "encrypt=true"),
    },
    "oracle": {"disable": ""},
}
_TRUST = "trust_server_certificate"
_CERTIFICATE_OPTIONS = {
    "postgresql": ("sslrootcert", "sslcert", "sslkey"),
    "mysql": ("ssl-ca",),
    "mssql": (_TRUST, "trust_server_certificate_ca"),
    "oracle": (),
}
ENCRYPTION_REMEDIES = {
    "postgresql": fragment(
        "Write ?sslmode=require, and add &sslrootcert=FILE to check the certificate."
    ),
    "mysql": fragment(
        "Write ?sslmode=require, or ?sslmode=verify-ca&ssl-ca=FILE to check the certificate."
    ),
    "mssql": fragment(
        "Write ?sslmode=require. For a certificate that this machine does not know, add "
        "&trust_server_certificate_ca=FILE, or &{option}=true to leave it unchecked.",
        option=_TRUST,
    ),
    "oracle": fragment(
        "Remove the option, and set SQLNET.ENCRYPTION_CLIENT = REQUIRED in the sqlnet.ora "
        "of Oracle's client."
    ),
}


@dataclass(frozen=True)
class Address:
    scheme: str
    location: str  # the host and the database, or SQLite's file
    url: str = field(default="", repr=False)
    secrets: tuple[str, ...] = field(default=(), repr=False)

    @property
    def shown(self) -> str:
        return f"{self.scheme}://{self.location}"

    def without_secrets(self, text: str) -> str:
        for secret in sorted(self.secrets, key=len, reverse=True):
            pattern = "".join(map(_any_spelling, secret))
            if len(secret) < _SHORT_SECRET:
                pattern = rf"(?<![^\W_]){pattern}(?![^\W_])"
            text = re.sub(pattern, "***", text)
        return text


def parse_address(url: str) -> Address:
    """Parse an address. No error quotes it, as any part of a malformed one may be the password."""
    scheme, has_scheme, rest = url.partition("://")
    scheme = scheme.lower().partition("+")[0]  # SQLAlchemy names its driver after a +
    if not has_scheme and os.path.isfile(url):  # noqa: PTH113 (Path.is_file can raise)
        return Address("sqlite", url)
    if has_scheme and scheme == "sqlite" and not re.match("[^/]*:[^/]*@", rest):
        return Address("sqlite", re.sub(r"^/(?=[A-Za-z]:)", "", rest.partition("?")[0]))
    if not has_scheme or scheme not in _SCHEMES:
        raise CadanganError(
            "The database is neither an SQLite file that exists nor an address of a known kind. "
            "Write it as {example}. It may also start with mysql://, mssql:// or oracle://.",
            example=EXAMPLE,
        )
    if not (parts := _SERVER.fullmatch(rest)):
        raise CadanganError(
            "The database's address cannot be read. Write it as {example}. In a password, write @ "
            "as %40, / as %2F, ? as %3F, # as %23, & as %26 and % as %25.",
            example=EXAMPLE,
        )
    secrets = [parts["password"]]
    if option := _SECRET_OPTION.search(parts["options"] or ""):
        secrets += re.split("[&=]", option[1])  # all that follows, in case it has a bare &
    spellings = {read(s) for s in filter(None, secrets) for read in (str, unquote, unquote_plus)}
    scheme = _SCHEMES[scheme]
    return Address(scheme, parts["location"], f"{scheme}://{rest}", tuple(spellings))


def _any_spelling(letter: str) -> str:
    """Return a pattern for the character as it is, after a backslash, or percent-encoded."""
    encoded = "".join(f"%{byte:02x}" for byte in letter.encode(errors="replace"))
    return rf"(?:(?i:{encoded})|\\?{re.escape(letter)})"


def driver_options(scheme: str, options: list[str]) -> list[str]:
    """Translate the encryption options, each name=value, for the server's driver, or refuse.

    Each driver knows one spelling, and some ignore any other and then log in unencrypted.
    """
    known = {squeezed(name): name for name in _CERTIFICATE_OPTIONS[scheme]}
    others: list[str] = []
    certificates: dict[str, str] = {}
    modes: set[str] = set()
    for option in options:
        name, _, value = option.partition("=")
        if squeezed(name) in _SETS_THE_MODE:
            modes.add(_MODES.get(squeezed(value), "unknown"))
        elif squeezed(name) in known:
            certificates[known[squeezed(name)]] = value
        elif _ABOUT_ENCRYPTION.search(squeezed(name)):
            raise _encryption_error(
                scheme, fragment("its driver does not take the option {option}", option=name)
            )
        else:
            others.append(option)
    if not modes and not certificates:
        return others
    if len(modes) > 1:
        raise _encryption_error(scheme, fragment("the address asks for two kinds of it"))
    [mode] = modes or ["require"]
    if mode == "disable" and scheme == "mssql" and "encrypt=false" in map(str.lower, options):
        others.append("encrypt=false")  # the driver then still encrypts the login
    if _TRUST in certificates:
        certificates[_TRUST] = str(_MODES.get(squeezed(certificates[_TRUST])) == "require").lower()
    _check_encryption(scheme, mode, certificates)
    translated = [_DRIVER_MODES[scheme][mode], *(f"{n}={v}" for n, v in certificates.items())]
    return others + [option for option in translated if option]


def _check_encryption(scheme: str, mode: str, certificates: dict[str, str]) -> None:
    if mode not in _DRIVER_MODES[scheme]:
        raise _encryption_error(
            scheme, fragment("its driver does not offer the kind that the address asks for")
        )
    if mode == "verify-ca" and scheme == "postgresql" and "sslrootcert" not in certificates:
        raise _encryption_error(
            scheme, fragment("there is no sslrootcert to check the certificate with")
        )
    if mode.startswith("verify") and certificates.get(_TRUST) == "true":
        raise _encryption_error(
            scheme, fragment("{option} would leave the certificate unchecked", option=_TRUST)
        )


def _encryption_error(scheme: str, why: str) -> CadanganError:
    return CadanganError(
        "The encryption that the database's address asks for cannot be promised: {why}. "
        "No connection was made. {remedy}",
        why=why,
        remedy=ENCRYPTION_REMEDIES[scheme],
    )
