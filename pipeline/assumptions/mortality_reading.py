"""The request to read a mortality file, and the checks on how the file describes itself."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from pipeline.assumptions.grid import refuse_unused_keys
from pipeline.assumptions.headers import words_of
from pipeline.errors import CadanganError
from pipeline.messages import fragment, warning
from schemas.table_keys import TableFile

_SEX_WORDS = {
    "M": re.compile(r"\b(males?|men|pria|laki|lakilaki|lelaki|hombres?|hommes?|maschi)\b"),
    "F": re.compile(r"\b(females?|women|wanita|perempuan|mujer|mujeres|femmes?|femmine)\b"),
}
_BLEND = re.compile(r"\b(unisex|blend|blended|gabungan)\b")
SEX_NAMES = {"M": "male", "F": "female"}
_PEOPLE = {"M": fragment("men"), "F": fragment("women")}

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
        """Format 1 took each row's age as it was written, and ignored all descriptions."""
        return self.format_version == 1

    def refuse_unused_keys(self, names: Sequence[str], why: str) -> None:
        if self.format_version >= 3:
            refuse_unused_keys(self.keys, names, why)

    def check_sex(self, sexes: str, names: Sequence[str]) -> None:
        """Warn if the first name that gives a sex leaves out one of the `sexes` to be valued."""
        file_name = re.split(r"[/\\]", self.keys.file)[-1]
        name = next(filter(sexes_named, [*names, file_name]), "")
        named = sexes_named(name) or "MF"
        if self.keys.serves or set(sexes) <= set(named):
            return
        other = "F" if named == "M" else "M"
        about = {"file": self.keys.file, "name": name.strip()[:200], "sex": SEX_NAMES[named]}
        if len(sexes) == 2:
            self.warnings.append(warning("table_serves_both_sexes", **about, others=_PEOPLE[other]))
        else:
            self.warnings.append(warning("table_of_the_other_sex", **about, other=SEX_NAMES[other]))


def _plain(text: str) -> str:
    return " ".join(words_of(text))


def sexes_named(text: str) -> str:
    """The sexes that a text names: "M", "F", "MF" or an empty string."""
    plain = _plain(text)
    if _BLEND.search(plain):
        return "MF"
    return "".join(sex for sex, pattern in _SEX_WORDS.items() if pattern.search(plain))


def names_another_table(name: str) -> bool:
    return bool(_OTHER_NAME.search(re.split(r"\bwith\b", _plain(name))[0]))


def require_mortality(keys: TableFile, kind: str, names: Iterable[str]) -> None:
    """Refuse a table of something else. `kind` is the SOA's content type, or a column's header."""
    plain = _plain(kind)
    other = _OTHER_KIND.search(plain) and not _OF_DEATHS.search(plain)
    evidence = [kind] if other or "improvement" in plain else []
    evidence += filter(names_another_table, names)
    if evidence and not keys.is_mortality:
        raise CadanganError(
            f"{keys.file} describes itself as '{evidence[0].strip()[:200]}', which is not a table "
            "of deaths from all causes. Name a mortality table. Only if these are the rates at "
            "which the plan pays its death benefit, add is_mortality = true beside file."
        )
