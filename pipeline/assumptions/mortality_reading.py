"""What is asked of a mortality file in any format, and whether its description agrees."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import partial

from pipeline.assumptions.grid import refuse_idle_keys
from pipeline.assumptions.headers import words_of
from pipeline.core.mortality import Rates
from pipeline.errors import CadanganError
from pipeline.messages import fragment, warning
from schemas.table_keys import TableFile

_MALE = re.compile(r"\b(males?|men|pria|laki|lakilaki|lelaki|hombres?|hommes?|maschi)\b")
_FEMALE = re.compile(r"\b(females?|women|wanita|perempuan|mujer|mujeres|femmes?|femmine)\b")
_BLEND = re.compile(r"\b(unisex|blend|blended|gabungan)\b")
_SEXES = {"M": ("male", fragment("men")), "F": ("female", fragment("women"))}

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


@dataclass(frozen=True)
class Reading:
    keys: TableFile
    sexes: str  # those for which rates are wanted
    warnings: list[str]
    format_version: int  # of the stored run whose rules apply

    @property
    def as_format_1(self) -> bool:
        """It took each row's age at its word, and heeded no description."""
        return self.format_version == 1

    def refuse_idle_keys(self, names: Sequence[str], why: str) -> None:
        if self.format_version >= 3:
            refuse_idle_keys(self.keys, names, why)

    def by_sex(self, rates: Rates) -> tuple[Rates | None, Rates | None]:
        """The male and the female rates, of a table that has one set."""
        return rates if "M" in self.sexes else None, rates if "F" in self.sexes else None

    def check_sex(self, sexes: str, names: Sequence[str]) -> None:
        file_name = re.split(r"[/\\]", self.keys.file)[-1]
        self.warnings.extend(other_sex_warnings(self.keys, sexes, [*names, file_name]))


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
    about = partial(warning, file=keys.file, name=name.strip()[:200])
    return [
        about("table_serves_both_sexes", sex=_SEXES[named][0], others=_SEXES[sex][1])
        if len(sexes) == 2
        else about("table_of_the_other_sex", sex=_SEXES[named][0], other=_SEXES[sex][0])
        for sex in sexes
        if sex not in named and not keys.serves
    ]
