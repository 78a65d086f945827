"""What a table's own name and description say of it: whether it is mortality, and whose."""

import re
from collections.abc import Iterable

from pipeline.assumptions.headers import words_of
from pipeline.errors import CadanganError
from schemas.table_keys import TableFile

_MALE = re.compile(r"\b(males?|men|pria|laki|lakilaki|lelaki|hombres?|hommes?|maschi)\b")
_FEMALE = re.compile(r"\b(females?|women|wanita|perempuan|mujer|mujeres|femmes?|femmine)\b")
_BLEND = re.compile(r"\b(unisex|blend|blended|gabungan)\b")
_SEXES = {"M": ("male", "men"), "F": ("female", "women")}

_OTHER_KIND = re.compile(
    r"\b(scale|improvements?|factors|termination|persistency|lapses?|withdrawals?|surrenders?"
    r"|turnover|claims?|incidence|morbidity|morbiditas?|recovery|remarriage|adb|interest|bunga)\b"
)
_OF_DEATHS = re.compile(r"\b(mortality|mortalitas?|deaths?|kematian|tmi|cso|life tables?)\b")
# A name says more than its kind: "UP-94 with Scale AA" is mortality, but "Scale AA" is not.
_OTHER_NAME = re.compile(
    r"^(projection )?scale\b|\bmortality improvement (projection )?(scale|rates|factors)\b"
    r"|\b(adjustment|selection) factors\b|\b(remarriage|lapse|morbidity|morbiditas?) (table|rates)"
    r"|\btabel (lapse|morbiditas?)\b"
)


def _plain(text: str) -> str:
    return " ".join(words_of(text))


def sexes_named(text: str) -> str:
    """M, F, MF or nothing."""
    plain = _plain(text)
    if _BLEND.search(plain):
        return "MF"
    return "M" * bool(_MALE.search(plain)) + "F" * bool(_FEMALE.search(plain))


def names_another_table(name: str) -> bool:
    return bool(_OTHER_NAME.search(re.split(r"\bwith\b", _plain(name))[0]))


def require_mortality(keys: TableFile, kind: str, names: Iterable[str]) -> None:
    """`kind` is the SOA's content type, or a column's header."""
    plain = _plain(kind)
    other = _OTHER_KIND.search(plain) and not _OF_DEATHS.search(plain)
    against = [kind] if other or "improvement" in plain else []
    against += filter(names_another_table, names)
    if against and not keys.is_mortality:
        raise CadanganError(
            f"{keys.file} describes itself as '{against[0].strip()[:200]}', which is not a table "
            "of deaths from all causes. Name a mortality table. Only if these are the rates at "
            "which the plan pays its death benefit, add is_mortality = true beside file."
        )


def other_sex_warnings(keys: TableFile, sexes: str, names: Iterable[str]) -> list[str]:
    """For rates that value these sexes. The first of the names that gives a sex decides."""
    name, named = next(((n, found) for n in names if (found := sexes_named(n))), ("", "MF"))
    return [
        f"{keys.file}: '{name.strip()[:200]}' names a {_SEXES[named][0]} table, but it also values "
        f"any {_SEXES[sex][1]}. Give each sex its own with mortality = {{ male = …, female = … }}, "
        f'or add serves = "{_SEXES[named][0]}" beside file, or serves = "both" if that is meant.'
        if len(sexes) == 2
        else f"{keys.file}: '{name.strip()[:200]}' names a {_SEXES[named][0]} table, but it is "
        f'given as {_SEXES[sex][0]}. Check the file, or add serves = "both" if that is meant.'
        for sex in sexes
        if sex not in named and not keys.serves
    ]
