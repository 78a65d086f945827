"""Puts a request for encryption in the words of the server's driver, or refuses it.

Each driver knows one spelling, and some ignore any other and then log in unencrypted.
"""

import re

from pipeline.errors import CadanganError
from pipeline.spelling import by_spelling, squeezed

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
REMEDIES = {
    "postgresql": "Write ?sslmode=require, and add &sslrootcert=FILE to check the certificate.",
    "mysql": "Write ?sslmode=require, or ?sslmode=verify-ca&ssl-ca=FILE to check the certificate.",
    "mssql": "Write ?sslmode=require. For a certificate that this machine does not know, add "
    f"&trust_server_certificate_ca=FILE, or &{_TRUST}=true to leave it unchecked.",
    "oracle": "Remove the option, and set SQLNET.ENCRYPTION_CLIENT = REQUIRED in the sqlnet.ora "
    "of Oracle's client.",
}


def driver_options(scheme: str, options: list[str]) -> list[str]:
    """An address's options, each as name=value, with those on encryption translated."""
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
            raise _refusal(scheme, f"its driver does not take the option {name}")
        else:
            others.append(option)
    if not modes and not certificates:
        return others
    if len(modes) > 1:
        raise _refusal(scheme, "the address asks for two kinds of it")
    [mode] = modes or ["require"]
    if mode == "disable" and scheme == "mssql" and "encrypt=false" in map(str.lower, options):
        others.append("encrypt=false")  # the driver then still encrypts the login
    if _TRUST in certificates:
        certificates[_TRUST] = str(_MODES.get(squeezed(certificates[_TRUST])) == "require").lower()
    _check(scheme, mode, certificates)
    translated = [_DRIVER_MODES[scheme][mode], *(f"{n}={v}" for n, v in certificates.items())]
    return others + [option for option in translated if option]


def _check(scheme: str, mode: str, certificates: dict[str, str]) -> None:
    if mode not in _DRIVER_MODES[scheme]:
        raise _refusal(scheme, "its driver does not offer the kind that the address asks for")
    if mode == "verify-ca" and scheme == "postgresql" and "sslrootcert" not in certificates:
        raise _refusal(scheme, "there is no sslrootcert to check the certificate with")
    if mode.startswith("verify") and certificates.get(_TRUST) == "true":
        raise _refusal(scheme, f"{_TRUST} would leave the certificate unchecked")


def _refusal(scheme: str, why: str) -> CadanganError:
    return CadanganError(
        f"The encryption that the database's address asks for cannot be promised: {why}. "
        f"No connection was made. {REMEDIES[scheme]}"
    )
