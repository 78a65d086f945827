"""Explains a policy on a formula method: its steps, the three routes and the fund."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import polars as pl
from polars import col

from pipeline.core.basis import Cohort, has_bonus, has_certain_benefits, has_survival_benefits
from pipeline.core.formula import methods, premiums, reserves, routes, symbols
from pipeline.core.formula.benefits import A, B, P, Vnet, a
from pipeline.core.formula.lives import Lives
from pipeline.core.formula.method import FormulaMethod
from pipeline.core.formula.methods import h
from pipeline.core.formula.symbols import K, Year, m, n, t
from pipeline.core.time import share_deferred
from pipeline.display.figures import digits, label, money, used_columns
from pipeline.display.sheets import Book, digits_note
from pipeline.display.terminal import Screen
from pipeline.explaining.explanation import (
    FREQUENCIES,
    Explainer,
    Explanation,
    Values,
    in_money,
    show_steps,
    status_to_show,
)
from pipeline.language import N_, separator, tr
from schemas.vocabulary import STATUS

_MEANINGLESS = 0.01  # of the sum assured: a forward route that may be this far out is left empty

Step = tuple[str, str, str]  # what it is, its name among the values, and its formula in those names

_ANSWER = (
    *("net_premium", "valuation_premium", "reserve_beginning_of_year", "reserve_year_end"),
    *("reserve_mean", "reserve_interpolated", "deferred_premium"),
)
_PER_UNIT_ONLY = ("a_", "w_", "A_")
_LOOKED_UP = ("D", "N", "Nc", "M", "S", "M_level")


def _work_out(
    outline: Explanation, contract: pl.DataFrame, cohort: Cohort, method: FormulaMethod
) -> Explanation:
    lives = method.lives
    values = _working(contract, lives)
    status, notes = status_to_show(
        outline.result["state"], values["status"], has_certain_benefits(cohort)
    )
    years = routes.years_of_one(contract.with_columns(status=pl.lit(status, STATUS)), lives)
    cents = values["sum_assured_cents"]
    if (unsure := years.filter(col.uncertainty * cents > 1)).height:
        note = tr(
            "From year {year} the forward routes may differ by more than a cent: they divide by D, "
            "which multiplies their rounding errors. Where that leaves no digits they are empty.",
            year=unsure["t"][0] + 1,
        )
        notes.append(note)
    return replace(
        outline,
        rule=why_the_method_applies(values, cohort),
        notes=notes,
        looked_up=looked_up(values, cohort),
        steps=formula_steps(values, cohort).with_columns(_money(col.amount, cents)),
        schedule=_schedule(routes.with_fackler(years), cents),
        fund=routes.fund_table(years, cents / 100).with_columns(
            # A fund this large has no reliable cents in a float.
            pl.exclude("policy_year", "lives", "deaths", "fund_per_survivor").cast(
                pl.Decimal(38, 0), strict=False
            ),
            pl.when(years["uncertainty"] < _MEANINGLESS).then(_money(col.fund_per_survivor, 100)),
        ),
    )


def _money(per_unit: pl.Expr, cents: float) -> pl.Expr:
    return in_money(per_unit * cents)


def _schedule(years: pl.DataFrame, cents: float) -> pl.DataFrame:
    has_digits = col.uncertainty < _MEANINGLESS
    amounts = {
        "valuation_premium": col.pi,
        "reserve_prior_year_end": col.V_t,
        "reserve_beginning_of_year": col.beginning,
        "reserve_prospective": col.year_end,
        "reserve_retrospective": pl.when(has_digits).then(col.retrospective),
        "reserve_fackler": pl.when(has_digits).then(col.fackler),
        "benefits_due": col.due,
        "natural_premium": col.natural_premium,
        "amount_at_risk": col.at_risk,
        "cost_of_insurance": col.q * col.at_risk,
    }
    return years.select(
        policy_year=col.t + 1,
        age=col.x + col.t,
        q=col.q,
        **{name: _money(per_unit, cents) for name, per_unit in amounts.items()},
    )


def _working(contract: pl.DataFrame, lives: Lives) -> dict[str, Any]:
    """Every value of the formulas for one contract, under the names that the steps use."""
    years: dict[str, Year] = {"0": 0, "1": 1, "20": 20, "h": h(), "m": m, "n": n}
    years |= {"k": t, "k1": t + 1}
    values = {
        **{
            f"{name}_{at}": getattr(symbols, name)[year]
            for name in ("q", "D", "N", "Nc", "M", "S", "M_level")
            for at, year in years.items()
        },
        **{f"K_{at}": K[years[at]] for at in ("0", "1", "k", "k1")},
        **{f"B_{at}": B(years[at]) for at in ("0", "k", "k1")},
        **{f"a_{at}{end}": a(years[at], years[end]) for at in ("0", "k", "k1") for end in "mh"},
        **{name: getattr(premiums, name)() for name in ("g", "alpha", "beta")},
        **{name: getattr(methods, name)() for name in ("method", "h", "E")},
        **{n: getattr(reserves, n)() for n in ("beginning", "year_end", "mean", "interpolated")},
        "k": t,
        "k1": t + 1,
        "paying": symbols.in_force,
        "covered": symbols.covered,
        "after_death": symbols.dead,
        "bonus": reserves.bonus(),
        **{f"A_{at}": A(years[at]) for at in ("k", "k1")},
        "f_level": symbols.f_level[t],
        "P": P(),
        "sufficient": premiums.sufficient_premium(),
        "gamma": symbols.reserved_upkeep,
        "w_0": methods.w0(),
        "c_1": methods.c1(),
        "P_wl": methods.Pwl(),
        "P_20": methods.P20(),
        "Vnet_1": Vnet(1),
        "fpt": methods.fpt(h()),
        "cap_19": methods.cap(19),
        "cap_h": methods.cap(h() - 1),
        "pi": reserves.valuation_premium(),
        "V_t": reserves.prior_year_end(),
        "V_t1": reserves.next_anniversary(),
        "due": reserves.benefits_due(),
        "deferred": reserves.deferred_premium(),
        "share": share_deferred(),
        "booked": reserves.booked() / col.sum_assured_cents,
        "f": symbols.f[t],
        "certain": symbols.due_certain[t + 1],
        "at_risk": reserves.amount_at_risk(),
        "cost": reserves.cost_of_insurance(),
    }
    return contract.row(0, named=True) | lives.apply(values, contract).row(0, named=True)


def looked_up(values: Values, cohort: Cohort) -> pl.DataFrame:
    places = ["0", "h", "m", "n", "k", "k1"]
    if cohort.keys.method != "net_level":
        places += ["1", "20"]
    wanted = {"N": cohort.expenses.upkeep_paid_up, "S": has_survival_benefits(cohort)}
    wanted["M_level"] = _has_level_column(cohort)
    rows = {
        (k := _year(values, at)): {"k": k, "age": values["x"] + k}
        | {name: values[f"{name}_{at}"] for name in _LOOKED_UP if wanted.get(name, True)}
        for at in places
    }
    return pl.DataFrame([rows[k] for k in sorted(rows)])


def formula_steps(values: Values, cohort: Cohort) -> pl.DataFrame:
    values = {**values, **dict(cohort.expenses), "zillmer_rate": cohort.keys.zillmer_rate}
    values["cash"] = (values["cash_value"] or 0) * 100 / values["sum_assured_cents"]
    symbols = _symbols(values)
    numbers = {n: f"({digits(v)})" if v < 0 else digits(v) for n, v in values.items() if _real(v)}
    rows = [
        {
            "step": step,
            "symbol": symbols[name],
            "formula": formula.format_map(symbols),
            "numbers": formula.format_map(numbers) if " " in formula else None,
            "per_unit": values[name],
            "amount": None if name.startswith(_PER_UNIT_ONLY) else values[name],
        }
        for part in (_premium, _allowance, _policy_year)
        for step, name, formula in part(values, cohort)
    ]
    return pl.DataFrame(rows, schema_overrides={"numbers": pl.String}, infer_schema_length=None)


def _real(value: object) -> bool:
    return isinstance(value, int | float)


def _year(values: Values, at: str) -> int:
    year: int = min(int(at), values["years"]) if at.isdigit() else values[at]
    return year


def _symbols(values: Values) -> dict[str, str]:
    years = {at: _year(values, at) for at in ("0", "1", "20", "h", "m", "n", "k", "k1")}
    symbols = {name: name for name in values}
    for at, year in years.items():
        symbols |= {f"{name}_{at}": f"{name}[{year}]" for name in (*_LOOKED_UP, "q", "w")}
        symbols |= {f"{name}_{at}": f"{name}({year})" for name in ("A", "B", "K", "Vnet")}
        symbols |= {f"a_{at}{h}": f"a({year}{separator()}{years[h]})" for h in "mh"}
    return symbols | {
        "alpha": "α",
        "beta": "β",
        "pi": "π",
        "upkeep_paid_up": "γ′",
        "c_1": "c1",
        "P_wl": "Pwl",
        "P_20": "P20",
        "fpt": f"fpt({years['h']})",
        "cap_19": "cap(19)",
        "cap_h": f"cap({years['h'] - 1})",
        "V_t": f"V({years['k']})",
        "V_t1": f"V({years['k1']})",
        "share": "share_not_yet_due",
        "certain": "certain_benefit_due",
        "due": "benefits_due",
        "cash": "cash_value",
    }


def _benefits(t: str, cohort: Cohort) -> str:
    paid = {
        f"{{M_{t}}} − {{M_n}}": cohort.keys.product != "pure_endowment",
        "{D_n}": cohort.keys.product != "term",
        f"{{S_{t}}}": has_survival_benefits(cohort),
    }
    parts = [part for part, is_paid in paid.items() if is_paid]
    certain = f" + {{K_{t}}}" if has_certain_benefits(cohort) else ""
    return f"({' + '.join(parts)}) / {{D_{t}}}{certain}"


def _has_level_column(cohort: Cohort) -> bool:
    """A bonus has level cover, so M serves it too unless the plan's cover goes by year."""
    return has_bonus(cohort) and cohort.keys.cover != "level"


def _bonus_benefits(t: str, cohort: Cohort) -> str:
    M = "M_level" if _has_level_column(cohort) else "M"
    on_death = "" if cohort.keys.product == "pure_endowment" else f"{{{M}_{t}}} − {{{M}_n}} + "
    return f"({on_death}{{D_n}}) / {{D_{t}}}"


def _call(function: str, *arguments: str) -> str:
    return f"{function}({f'{separator()} '.join(arguments)})"


def _annuity(t: str, h: str) -> str:
    return f"({{Nc_{t}}} − {{Nc_{h}}}) / {{D_{t}}}"


def _premium(v: Values, cohort: Cohort) -> Iterator[Step]:
    yield tr("Benefits at issue"), "B_0", _benefits("0", cohort)
    yield tr("Premium annuity"), "a_0m", _annuity("0", "m")
    yield tr("Net level premium"), "P", "{B_0} / {a_0m}"
    if cohort.expenses.upkeep_paid_up:
        yield tr("Loading for later upkeep"), "g", "{upkeep_paid_up} × ({N_m} − {N_n}) / {a_0m}"
    if cohort.keys.expenses:
        formula = "({P} + {g} + {acquisition} / {a_0m} + {upkeep}) / (1 − {collection})"
        yield tr("Sufficient premium"), "sufficient", formula


def _allowance(v: Values, cohort: Cohort) -> Iterator[Step]:
    chosen, method = cohort.keys.method, v["method"]
    if method == "net_level":
        return
    yield tr("First year's instalments"), "w_0", _annuity("0", "1")
    yield tr("Annuity over the repayment"), "a_0h", _annuity("0", "h")
    if chosen in ("illinois", "new_jersey"):
        yield tr("20-pay life premium"), "P_20", "{M_0} / ({Nc_0} − {Nc_20})"
    if chosen == "canadian":
        yield tr("Whole life premium"), "P_wl", "{M_0} / {Nc_0}"
    if method in ("full_preliminary_term", "commissioners", "new_jersey"):
        net = f"{_benefits('1', cohort)} − {{P}} × {_annuity('1', 'm')}"
        yield tr("Net reserve after a year"), "Vnet_1", net
        fpt = f"{{Vnet_1}} × {{a_0h}} / ({_annuity('1', 'h')})"
        yield tr("Preliminary term allowance"), "fpt", fpt
    if method in ("commissioners", "illinois", "canadian"):
        yield tr("First year's claims"), "c_1", "{M_0} − {M_1}"
    own_cap = method == "illinois" and cohort.keys.illinois_cap == "k_minus_1"
    cap, end = ("cap_h", "h") if own_cap else ("cap_19", "20")
    if method in ("commissioners", "illinois"):
        yield tr("Cap"), cap, f"{{w_0}} × {{M_1}} / ({{Nc_1}} − {{Nc_{end}}}) − {{c_1}}"
    allowance = {
        "zillmer": "{zillmer_rate}",
        "premium_sufficiency": "0" if v["m"] == 1 else "{acquisition}",
        "commissioners": _call("min", "{fpt}", "{cap_19}"),
        "illinois": f"{{{cap}}}",
        "canadian": "({w_0} × {P_wl} − {c_1}) × {a_0m} / ({a_0m} − {w_0})",
    }.get(method, "{fpt}")
    clipped = v["E"] == 0 and method not in ("zillmer", "premium_sufficiency")
    yield tr("Allowance"), "E", _call("max", allowance, "0") if clipped else allowance
    yield tr("Renewal premium"), "beta", f"{_level(v)} + {{E}} / {{a_0h}}"
    yield tr("First year's premium"), "alpha", "{beta} − {E} / {w_0}"


def _level(v: Values) -> str:
    return "{P} + {g}" if v["gamma"] else "{P}"


def _reserve(t: str, name: str, v: Values, cohort: Cohort) -> Iterator[Step]:
    step = tr("Reserve at anniversary {year}", year=v[t])
    bonus = f"{{bonus}} × {{A_{t}}}" if v["bonus"] and v[t] < v["n"] else ""
    if bonus:
        title = tr("Value of a bonus of 1 after anniversary {year}", year=v[t])
        yield title, f"A_{t}", _bonus_benefits(t, cohort)
    if v[t] == v["n"] or (v[t] == 0 and v["paying"]):
        yield step, name, bonus or "0"
        return
    if v["after_death"]:
        yield step, name, f"{{K_{t}}}"
        return
    yield tr("Benefits after anniversary {year}", year=v[t]), f"B_{t}", _benefits(t, cohort)
    formula, upkeep_from = f"{{B_{t}}}", t
    if v["paying"] and v[t] < v["m"]:
        yield tr("Premiums still to come"), f"a_{t}m", _annuity(t, "m")
        formula += f" − {f'({_level(v)})' if v['gamma'] else '{P}'} × {{a_{t}m}}"
        upkeep_from = "m"
    if v["paying"] and v["E"] and v[t] < v["h"]:
        if v["h"] != v["m"]:
            yield tr("Repayments still to come"), f"a_{t}h", _annuity(t, "h")
        formula += f" − {{E}} × {{a_{t}h}} / {{a_0h}}"
    if v["gamma"]:
        formula += f" + {{upkeep_paid_up}} × ({{N_{upkeep_from}}} − {{N_n}}) / {{D_{t}}}"
    yield step, name, f"{formula} + {bonus}" if bonus else formula


def _policy_year(v: Values, cohort: Cohort) -> Iterator[Step]:
    if not (v["covered"] or (v["after_death"] and has_certain_benefits(cohort))):
        return
    premium = "{alpha}" if v["k"] == 0 else "{beta}" if v["k"] < v["h"] else _level(v)
    premium = "{P}" if v["method"] == "net_level" else premium
    yield from _reserve("k", "V_t", v, cohort)
    yield tr("Valuation premium"), "pi", premium if v["paying"] and v["k"] < v["m"] else "0"
    yield label("reserve_beginning_of_year"), "beginning", "{V_t} + {pi}"
    yield from _reserve("k1", "V_t1", v, cohort)
    yield label("reserve_year_end"), "year_end", "{V_t1} + {due}"
    yield label("reserve_mean"), "mean", "({beginning} + {year_end}) / 2"
    interpolated = "(1 − {s}) × {beginning} + {s} × {year_end}"
    yield label("reserve_interpolated"), "interpolated", interpolated
    yield tr("Deferred premium"), "deferred", "{pi} × {share}"
    floors = ["0"] if cohort.keys.floor == "zero" else []
    if v["covered"] and v["cash_value"] is not None and cohort.keys.floor != "group":
        floors.append("{cash}")
    booked = f"{{{cohort.keys.booked}}} − {{deferred}}"
    yield tr("Booked reserve"), "booked", _call("max", booked, *floors) if floors else booked
    if v["covered"]:
        death = "0" if cohort.keys.product == "pure_endowment" else "{f}"
        if v["bonus"] and death != "0":
            death += " + {bonus} × {f_level}"
        death += " + {K_k1} + {certain}" if has_certain_benefits(cohort) else ""
        yield tr("Amount at risk"), "at_risk", f"{death} − {{year_end}}"
        yield tr("Cost of insurance"), "cost", "{q_k} × {at_risk}"


def why_the_method_applies(v: Values, cohort: Cohort) -> str:
    chosen, applied = cohort.keys.method, v["method"]

    def amount(name: str) -> str:
        return money(v[name] * v["sum_assured_cents"] / 100)

    def compared(reference: str, name: str, above: bool) -> str:
        values = {"P": amount("P"), "reference": reference, "amount": amount(name)}
        if above:
            return tr("and P, {P}, is above the {reference}, {amount}", **values)
        return tr("and P, {P}, is not above the {reference}, {amount}", **values)

    reasons = [tr("The plan's method is {method}", method=label(chosen))]
    if chosen != "net_level" and v["m"] == 1:
        reasons.append(tr("but one year of premiums can repay no allowance"))
    elif chosen == "canadian":
        reasons.append(compared(tr("Whole life premium").lower(), "P_wl", applied == "canadian"))
    elif chosen in ("illinois", "new_jersey"):
        if chosen == "new_jersey":
            longer = tr("premiums run for more than 20 years")
            reasons.append(longer if v["m"] > 20 else tr("premiums run for at most 20 years"))
        reasons.append(compared(tr("20-pay life premium").lower(), "P_20", applied == "illinois"))
    elif chosen == "commissioners":
        sides = {"fpt": amount("fpt"), "cap": amount("cap_19")}
        reasons.append(
            tr("and the preliminary term allowance, {fpt}, is above the cap, {cap}", **sides)
            if v["fpt"] > v["cap_19"]
            else tr("and the preliminary term allowance, {fpt}, is within the cap, {cap}", **sides)
        )
    repaid = tr("an allowance of {E} repaid over {h} years", E=amount("E"), h=v["h"])
    return tr(
        "{reasons}. So {method} applies, with {allowance}: "
        "P = {P}, α = {alpha} and β = {beta} a year.",
        reasons=", ".join(reasons),
        method=label(applied),
        allowance=repaid if v["E"] else tr("no allowance"),
        **{name: amount(name) for name in ("P", "alpha", "beta")},
    )


def _terms(result: Values, values: Values) -> dict[str, str]:
    frequency, term = result["premium_frequency"], tr("n = {n} years", n=values["n"])
    return {
        N_("Term"): f"{term}, {tr('to the end of the table')}" if values["whole_life"] else term,
        N_("Premiums"): f"m = 1, {tr('a single premium')}"
        if values["m"] == 1 and frequency == "1"
        else tr("m = {m} years, {often}", m=values["m"], often=tr(FREQUENCIES[frequency])),
    }


def _show(screen: Screen, policy: Explanation) -> None:
    screen.heading(tr("Commutation values (k counts the years since issue, and D[0] = 1)"))
    screen.table(policy.looked_up)
    screen.heading(tr("Steps (per unit of sum assured, then in money)"))
    show_steps(screen, policy)
    screen.heading(tr("The reserve at policy year end, by three routes"))
    year = [policy.result["policy_year"]]
    routes = ("reserve_prospective", "reserve_retrospective", "reserve_fackler")
    screen.table(policy.schedule.select("policy_year", "age", *routes), keys=2, bold=year)
    screen.heading(tr("Premiums and risk"))
    risk = ("q", "valuation_premium", "natural_premium", "amount_at_risk", "cost_of_insurance")
    screen.table(policy.schedule.select("policy_year", *risk), bold=year)
    screen.heading(tr("Fund of 100,000 such policies"))
    screen.table(used_columns(policy.fund))


def _write_sheets(book: Book, policy: Explanation) -> None:
    for name, title, rows in (
        (tr("Commutation"), tr("The values looked up, with D[0] = 1"), policy.looked_up),
        (tr("Schedule"), tr("The reserve at policy year end, by three routes"), policy.schedule),
    ):
        book.sheet(name, title).table(rows, frozen=1)
    exact = digits_note(policy.fund, source="")
    book.sheet(tr("Fund"), tr("Fund of 100,000 such policies"), exact).table(policy.fund, frozen=1)


PART = Explainer(
    _terms, _work_out, lambda result: {name: result[name] for name in _ANSWER}, _show, _write_sheets
)
