"""The checks on a mortality table in any format: of its description, its rates and its ages."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from statistics import median

import polars as pl
from polars import col

from pipeline.assumptions.cells import refuse_faults
from pipeline.assumptions.grid import refuse_unused_keys
from pipeline.assumptions.headers import words_of
from pipeline.core.mortality import Rates, closed, rates_from_lives
from pipeline.errors import CadanganError
from pipeline.messages import fragment, warning
from schemas.table_keys import TableFile
from schemas.tables import LIVES, RATES

Select = dict[int, list[float | None]]  # for each row's age, a rate for each duration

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

_OUT_OF_LINE = 4  # a rate is suspect if it differs from both its neighbours by this factor
# The SOA's AM92 has the printed table's rows, by attained age, and lacks the corner that would show
# it. So it is known by its row for age 40: q[40] and q[39]+1.
_AM92_AT_40 = [0.000788, 0.000887]
# The last select rate as a share of the ultimate rate for the same age.
_WORN_OFF = (0.9, 1.05)  # its usual range, once selection has worn off
_TOO_LOW = 0.65


@dataclass(frozen=True)
class Reading:
    """A request to read one mortality file."""

    keys: TableFile
    sexes: str  # "M", "F" or "MF": those whose rates are wanted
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


def _normalised(text: str) -> str:
    return " ".join(words_of(text))


def sexes_named(text: str) -> str:
    """The sexes that a text names: "M", "F", "MF" or an empty string."""
    plain = _normalised(text)
    if _BLEND.search(plain):
        return "MF"
    return "".join(sex for sex, pattern in _SEX_WORDS.items() if pattern.search(plain))


def names_another_table(name: str) -> bool:
    return bool(_OTHER_NAME.search(re.split(r"\bwith\b", _normalised(name))[0]))


def require_mortality(keys: TableFile, kind: str, names: Iterable[str]) -> None:
    """Refuse a table of something else. `kind` is the SOA's content type, or a column's header."""
    plain = _normalised(kind)
    other = _OTHER_KIND.search(plain) and not _OF_DEATHS.search(plain)
    evidence = [kind] if other or "improvement" in plain else []
    evidence += filter(names_another_table, names)
    if evidence and not keys.is_mortality:
        raise CadanganError(
            "{file} describes itself as '{title}', which is not a table of deaths from all "
            "causes. Name a mortality table. Only if these are the rates at which the plan pays "
            "its death benefit, add is_mortality = true beside file.",
            file=keys.file,
            title=evidence[0].strip()[:200],
        )


def checked_rates(
    place: str,
    cells: pl.DataFrame,
    holds: str,
    warnings: list[str],
    select: Mapping[int, Sequence[float | None]] | None = None,
) -> Rates:
    """Check a column of q_x or l_x, given as `row`, `age_text`, `age`, `text` and `value`."""
    cells = _checked_cells(place, cells, holds)
    first_age, values = int(cells["age"][0]), cells[holds].to_list()
    if holds == "lx":
        if not values[0]:
            raise CadanganError(
                "{place}: l_x is 0 at the first age. Check the column.", place=place
            )
        rates = Rates(first_age, rates_from_lives(values), radix=values[0])
        ends_early = len(rates.ultimate) == len(values) and values[-1] > values[0] / 100
    else:
        rates = Rates(first_age, closed(values), select or {})
        ends_early = 1 not in values
        if not ends_early and any(0 < q < 1 for q in values[len(rates.ultimate) :]):
            warnings.append(warning("table_ends_at_a_1", place=place, age=rates.last_age))
    if ends_early:
        warnings.append(warning("table_closed_early", place=place, age=rates.last_age))
    warnings.extend(_outlier_warnings(place, rates))
    return rates


def rates_by_age(place: str, cells: pl.DataFrame) -> dict[int, float]:
    """The checked rates of one select duration, which need not run to the end of life."""
    return dict(_checked_cells(place, cells, "qx").select(col.age.cast(int), "qx").rows())


def _checked_cells(place: str, cells: pl.DataFrame, holds: str) -> pl.DataFrame:
    filled = cells["text"].is_not_null().arg_true()
    if filled.is_empty():
        raise CadanganError("{place} holds no rates. Check the column and the sheet.", place=place)
    # Blank cells before the first age and after the last are not ages.
    cells = cells[filled[0] : filled[-1] + 1].rename({"value": holds})
    cells = cells.with_columns(col("age", holds).shift().name.prefix("previous_"))
    refuse_faults(place, RATES if holds == "qx" else LIVES, cells)
    return cells


def refuse_zeros(name: str, rates: Rates) -> None:
    select = [q for row in rates.select.values() for q in row]
    if len(rates.ultimate) > 1 and not any([*rates.ultimate[:-1], *select]):
        raise CadanganError(
            "{file}: every rate from age {first} to {last} is 0, so nobody dies. Check the "
            "column, and that the rates were saved with their decimals. If that is meant, add "
            "is_mortality = true beside file.",
            file=name,
            first=rates.first_age,
            last=rates.last_age - 1,
        )


def _outlier_warnings(place: str, rates: Rates) -> Iterator[str]:
    """A rate far above or below both its neighbours is usually a slipped decimal mark."""
    q = rates.ultimate[:-1]
    for at in range(1, len(q) - 1):
        low, high = sorted((q[at - 1], q[at + 1]))
        usual = median(q[max(at - 2, 0) : at + 3])
        apart = q[at] > _OUT_OF_LINE * high or q[at] * _OUT_OF_LINE < low
        if apart and q[at] != usual:
            about = {"place": place, "age": rates.first_age + at, "rate": q[at]}
            yield warning("mortality_out_of_line", **about, before=q[at - 1], after=q[at + 1])


def select_period(select: Select) -> int:
    return max(map(len, select.values()), default=0)


def select_keyed_by(select: Select) -> str:
    """Which age heads the rows. If it is the attained age, the last row lacks early durations."""
    filled = [rates for rates in select.values() if any(q is not None for q in rates)]
    has_corner = len(filled) > 1 and filled[-1][0] is None and filled[-1][-1] is not None
    return "attained_age" if has_corner or select.get(40) == _AM92_AT_40 else "issue_age"


def by_issue_age(select: Select) -> Select:
    """Rearrange rows by attained age, in which the rates of one life run down a diagonal."""

    def rate(age: int, duration: int) -> float | None:
        rates = select.get(age, [])
        return rates[duration] if duration < len(rates) else None

    return {x: [rate(x + k, k) for k in range(select_period(select))] for x in select}


def ultimate_keyed_by(name: str, select: Select, ultimate: Mapping[int, float]) -> str:
    """Which age keys the ultimate rates. By issue age, row x is for x plus the select period."""
    n = select_period(select)
    if not n or not ultimate or min(ultimate) > min(select):
        return "attained_age"
    if_attained, if_at_issue = (_last_select_share(select, ultimate, k) for k in (n - 1, -1))
    if if_attained is None or if_at_issue is None or if_at_issue > _WORN_OFF[1]:
        return "attained_age"
    stops_short = max(ultimate) == max(select) and _rises_to_its_end(select[max(select)])
    joins_better = n >= 5 and if_attained < _TOO_LOW and if_at_issue >= _WORN_OFF[0]
    if stops_short and joins_better:
        return "issue_age"
    if stops_short or joins_better:
        raise CadanganError(
            "{file}: it is not clear whether the ultimate rate in the row of age {age:d} is for "
            "that age or for age {later:d}, after the select period. Look at the published table, "
            'and add ultimate_by = "attained_age" beside file for the first, or ultimate_by = '
            '"issue_age" for the second.',
            file=name,
            age=max(select),
            later=max(select) + n,
        )
    return "attained_age"


def _last_select_share(select: Select, ultimate: Mapping[int, float], offset: int) -> float | None:
    n = select_period(select)
    shares = [
        last / ultimate[x + offset]
        for x, rates in select.items()
        if len(rates) == n and (last := rates[-1]) and ultimate.get(x + offset)
    ]
    return median(shares) if shares else None


def _rises_to_its_end(rates: list[float | None]) -> bool:
    """Whether these are real rates, and not the filling of a row that passes the table's end."""
    filled = [q for q in rates if q is not None]
    return len(filled) == len(rates) and all(a < b for a, b in pairwise([*filled, 1]))
