"""The movement of each policy in whole cents. Only `rounding` is a remainder, and it is checked."""

from collections.abc import Sequence
from dataclasses import dataclass

import polars as pl
from polars import col

from pipeline.closing import unrolled
from pipeline.closing.pairs import Pairs, Split
from pipeline.closing.steps import Steps
from pipeline.core.contracts import covered
from pipeline.core.method import ROLLED
from pipeline.core.money import rounded
from pipeline.errors import CadanganError
from pipeline.messages import fragment
from schemas.columns import EXHIBIT_LINES, MOVEMENT_LINES
from schemas.vocabulary import NOT_A_POLICY, STATE

EVENT = pl.Enum(EXHIBIT_LINES)
LARGEST_ROUNDING = 10  # cents

_RELEASES = ("released_death", "released_lapse", "released_surrender", "reinstated")
# When a policy changes plan or group: what stays behind, and what goes with it.
_OLD_AMOUNTS = (
    *("opening", *ROLLED, *unrolled.OWN_LINES, "released", "dropped", "bonus_declared"),
    *("old_data", "old_floors", "old_ceded", "old_fund"),
)
_NEW_AMOUNTS = (
    "entered",
    "new_data",
    "old_factors",
    "new_basis",
    "new_floors",
    "closing",
    "new_ceded",
    "new_fund",
)


@dataclass(frozen=True)
class Movement:
    facts: pl.DataFrame  # row for row with the pairs
    legs: pl.DataFrame  # a row for each policy, or two if it changed plan, group or currency
    policies: pl.DataFrame  # a row for each policy, or two if it changed currency


def movement(pairs: Pairs, steps: Steps, lines: Sequence[str], split: Split) -> Movement:
    facts = _facts(pairs, steps, split.keys)
    if not facts["moved"].any():
        legs = _checked(_lines(facts.lazy()))
        return Movement(facts, legs, _for_users(legs, lines, split))
    moved = facts.lazy().filter(col.moved)
    leaving = moved.with_columns(
        col(_NEW_AMOUNTS) * 0,
        currency=col.opening_currency,
        plan=col.opening_plan,
        **{key: col(f"opening_{key}") for key in split.keys},
        in_force_now=False,
        entry=pl.lit(None, EVENT),
    )
    entering = moved.with_columns(
        col(_OLD_AMOUNTS) * 0, in_force_before=False, exit=pl.lit(None, EVENT)
    )
    whole = _checked(_lines(facts.lazy()))
    halves = _checked(_lines(pl.concat([leaving, entering])))
    legs = pl.concat([whole.filter(~col.moved), halves])
    if (apart := halves.filter(col.in_two_currencies)).height:
        whole = pl.concat([whole.filter(~col.in_two_currencies), apart])
    return Movement(facts, legs, _for_users(whole, lines, split))


def _facts(pairs: Pairs, steps: Steps, by: Sequence[str]) -> pl.DataFrame:
    """A policy's `outcome` is its closing state, or else how it is known to have left the file."""
    old, new, rejected = pairs.old, pairs.new, pairs.rejected
    start, end = steps.opening.date, steps.closing.date
    old_floors, new_floors = steps.opening.floors(old), steps.closing.floors(new)
    was, now = unrolled.sides(old), unrolled.sides(new)
    has_amount = was["supplied"] | (was["fund"] != 0)
    started = ((old["issue_date"] <= start).fill_null(False) | has_amount) & ~rejected
    present = new["state"].is_not_null()
    arrived = present & ~started & ~rejected
    is_new = new["issue_date"].is_between(start, end, closed="right")
    is_new &= new["state"] != NOT_A_POLICY
    issued = (is_new & (arrived | (old["state"] == "not_started"))).fill_null(False)
    moved = started & present & _differ(old, new, ["currency", "plan", *by])
    was_rolled, is_rolled = (~(side["linked"] | side["supplied"]) for side in (was, now))
    entered = arrived & is_rolled & (new["issue_date"] <= start)
    cents = steps.continuing(started & was_rolled & is_rolled, old, new, moved).with_columns(
        entered=steps.entered(entered, new),
        old_floors=old_floors,
        new_floors=new_floors,
        **dict.fromkeys(unrolled.OWN_LINES, pl.lit(None, pl.Float64)),
    )
    parts = [steps.issued(issued & arrived & is_rolled, new)] if issued.any() else []
    if not (was_rolled & is_rolled).all():
        now = now.with_columns(issued=issued)
        both = _with_amount(old, was, old_floors), _with_amount(new, now, new_floors)
        parts.append(unrolled.continuing(started & ~(was_rolled & is_rolled), *both, steps))
        parts.append(unrolled.arriving(arrived & ~is_rolled, *both))
    for part in parts:
        cents = cents.with_columns(col(column.name).fill_null(column) for column in part)
    known: dict[str, pl.Series | pl.Expr] = {
        "policy_id": new["policy_id"].fill_null(old["policy_id"]),
        "currency": new["currency"].fill_null(old["currency"]),
        "plan": new["plan"].fill_null(old["plan"]),
        "opening_currency": old["currency"],
        "opening_plan": old["plan"],
        "opening": old["reserve_booked"].fill_null(0),
        "closing": new["reserve_booked"].fill_null(0),
        "old_sum": old["sum_assured"].fill_null(0),
        "new_sum": new["sum_assured"].fill_null(0),
        "old_state": old["state"],
        "new_state": new["state"],
        "outcome": new["state"]
        .fill_null(new["status"].cast(STATE))
        .set(cents["expired"].fill_null(False), "matured"),
        "is_rejected": rejected,
        "started": started,
        "moved": moved,
        "old_ceded": _ceded(old),
        "new_ceded": _ceded(new),
        "old_fund": was["fund"],
        "new_fund": now["fund"],
        "is_linked": now["linked"],
        "is_supplied": (was["supplied"] | old["state"].is_null()) & (now["supplied"] | ~present),
        **{key: new[key].zip_with(present, old[key]) for key in by},
        **{f"opening_{key}": old[key] for key in by},
        "issued": issued,
    }
    other_currency = col.started & (col.currency != col.opening_currency)
    return (
        cents.with_columns(**known)
        .lazy()
        .with_columns(
            rounded(col(pl.Float64).fill_null(0.0)),
            in_force_before=covered(col.old_state).fill_null(False),
            in_force_now=covered(col.new_state).fill_null(False),
            in_two_currencies=other_currency,
        )
        .with_columns(entry=_entry(), exit=_exit())
        .collect()
    )


def _with_amount(policies: pl.DataFrame, sides: pl.DataFrame, floors: pl.Series) -> pl.DataFrame:
    amount = policies["reserve_booked"].fill_null(0) - floors.fill_null(0.0)
    return policies.hstack(sides).with_columns(amount=amount)


def _differ(old: pl.DataFrame, new: pl.DataFrame, names: Sequence[str]) -> pl.Series:
    return old.select(pl.any_horizontal(col(n).ne_missing(new[n]) for n in names)).to_series()


def _ceded(policies: pl.DataFrame) -> pl.Expr:
    ceded = policies.get_column("reserve_ceded", default=None)
    return pl.lit(0, pl.Int64) if ceded is None else pl.lit(ceded).fill_null(0)


def _entry() -> pl.Expr:
    return (
        pl.when(col.issued)
        .then(pl.lit("issued", EVENT))
        .when(col.in_force_before | ~col.in_force_now)
        .then(None)
        .when(col.is_rejected)
        .then(pl.lit("rejected", EVENT))
        .when(col.old_state.is_null())
        .then(pl.lit("late_entries", EVENT))
        .when(col.release == "reinstated")
        .then(pl.lit("reinstated", EVENT))
    )


def _exit() -> pl.Expr:
    line = (
        pl.when(col.in_force_now | ~(col.in_force_before | col.issued))
        .then(None)
        .when(col.is_rejected)
        .then(pl.lit("rejected", EVENT))
        .when(col.release == "released_missing")
        .then(pl.lit("missing", EVENT))
    )
    for state in ("died", "lapsed", "surrendered", "matured"):
        line = line.when(col.outcome == state).then(pl.lit(state, EVENT))
    return line


def _lines(facts: pl.LazyFrame) -> pl.LazyFrame:
    def only_if(condition: pl.Expr, amount: pl.Expr) -> pl.Expr:
        return pl.when(condition).then(amount).otherwise(0)

    def released(line: str) -> pl.Expr:
        return only_if(col.release == line, col.released)

    # A policy that was waiting in the file, and is now dated back, has changed; it is not late.
    late = col.old_state.is_null()
    explained = pl.sum_horizontal(MOVEMENT_LINES[:-2], ignore_nulls=False)
    return facts.with_columns(
        **{line: released(line) for line in _RELEASES},
        released_missing=released("released_missing") - col.dropped,
        late_entries=only_if(late, col.entered),
        policy_changes=released("policy_changes")
        + (col.new_data - col.old_data)
        + only_if(~late, col.entered),
        discount_change=col.new_basis - col.old_factors,
        basis_change=col.old_factors - col.new_data,
        rejected=only_if(col.is_rejected, col.closing - col.opening),
        floor_change=only_if(~col.is_rejected, col.new_floors - col.old_floors),
    ).with_columns(rounding=col.closing - explained)


def _checked(lines: pl.LazyFrame) -> pl.DataFrame:
    rows = lines.collect()
    failing = ~(rows["rounding"].abs() <= LARGEST_ROUNDING).fill_null(False)
    if failing.any():
        policy_id, cents = rows.filter(failing).select("policy_id", "rounding").row(0)
        gap = fragment("cannot be computed")
        if cents is not None:
            gap = fragment("leaves {amount:,.2f} unexplained", amount=cents / 100)
        raise CadanganError(
            "The movement of policy {policy} {gap}, and rounding may be at most 0.10. Check "
            "both runs with `cadangan verify`; if they differ from this release, value them again.",
            policy=policy_id,
            gap=gap,
        )
    return rows


def _for_users(rows: pl.DataFrame, lines: Sequence[str], split: Split) -> pl.DataFrame:
    groups = [
        col(when + key).alias(when + name)
        for key, name in split.renaming.items()
        for when in ("", "opening_")
    ]
    shown = rows.lazy().select("policy_id", "currency", "plan", "opening_plan", *groups, *lines)
    return shown.collect()
