"""The three reserves alone, in memory: in_memory.py ENGINE POLICIES BASIS OUTPUT RUNS.

Each engine starts from the same frame, with its commutation columns ready, and ends with a frame
of unrounded reserves. Prints the policies valued a second. gaspatchio runs in its own environment.
"""

import csv
import datetime as dt
import statistics
import sys
import time
import tomllib
from collections.abc import Callable
from pathlib import Path

import polars as pl
from polars import col

TABLES = Path(__file__).resolve().parents[1] / "pipeline" / "assumptions" / "tables"
Valuation = Callable[[], pl.DataFrame]


def cadangan(policies: pl.DataFrame, basis_file: Path) -> Valuation:
    from pipeline import load_basis
    from pipeline.core.contracts import place
    from pipeline.core.formula import reserves
    from pipeline.core.formula.lives import Lives
    from pipeline.policies.cleaning import default_columns
    from schemas.vocabulary import SEX

    three = {"beginning": reserves.beginning(), "year_end": reserves.year_end()}
    three |= {"mean": reserves.mean()}
    in_money = {name: per_unit * col.sum_assured for name, per_unit in three.items()}
    basis = load_basis(basis_file)
    lives = Lives(basis)
    defaults = {
        name: empty for name, empty in default_columns(basis).items() if name not in policies
    }
    typed = policies.with_columns(**defaults).with_columns(
        col.plan.cast(basis.plan_type),
        col.sex.cast(SEX),
        col.premium_frequency.fill_null("1"),
        col.status.fill_null("in_force"),
    )
    needed = ("cohort", "sex", "x", "sex_2", "x_2", "rating", "premium_frequency")
    needed += ("status", "years", "n", "m", "t", "sum_assured")
    date = dt.date.today()  # which only bonuses and funds depend on
    return lambda: lives.apply(in_money, place(typed, basis, date).select(needed).collect())


def _in_money(per_unit: pl.LazyFrame) -> pl.LazyFrame:
    reserves = per_unit.select(col("beginning", "year_end") * col.sum_assured)
    return reserves.with_columns(mean=(col.beginning + col.year_end) / 2)


def _plans(basis_file: Path) -> dict[str, tuple[str, float, dict[str, list[float]]]]:
    """For the peers: each net level plan's product, interest, and rates by sex."""
    basis, plans = tomllib.loads(basis_file.read_text(encoding="utf-8")), {}
    for code in ("TERM", "WHOLE", "ENDOW", "PURE"):
        keys = basis["defaults"] | basis["plans"][code]
        rows = list(csv.DictReader((TABLES / f"{keys['mortality']}.csv").read_text().splitlines()))
        q = {sex[0].upper(): [float(r[f"qx_{sex}"]) for r in rows] for sex in ("male", "female")}
        plans[code] = keys["product"], keys["interest"], q
    return plans


def gaspatchio(policies: pl.DataFrame, basis_file: Path) -> Valuation:
    from gaspatchio.assumptions import Table

    plans = _plans(basis_file)
    # Whole numbers are its quickest keys, so each plan and sex gets one beforehand.
    lives = [(code, sex) for code in plans for sex in "MF"]
    ages = len(plans["WHOLE"][2]["M"])
    source = pl.concat(
        pl.DataFrame({"q": [*plans[code][2][sex], 0.0]})
        .with_columns(life=n, age=pl.int_range(pl.len()), v=1 / (1 + plans[code][1]))
        .with_columns(D=(col.v * (1 - col.q)).cum_prod().shift(1, fill_value=1.0))
        .with_columns(
            N=col.D.cum_sum(reverse=True), M=(col.D * col.v * col.q).cum_sum(reverse=True)
        )
        for n, (code, sex) in enumerate(lives)
    ).with_columns(col.life.cast(pl.Int64))
    tables = {
        name: Table(
            name,
            source=source.select("life", "age", name),
            dimensions={"life": "life", "age": "age"},
            value=name,
        )
        for name in "DNM"
    }
    keyed = policies.with_columns(
        col(pl.Int32).cast(pl.Int64),
        life=(col.plan + col.sex).replace_strict({a + b: n for n, (a, b) in enumerate(lives)}),
        death=(col.plan != "PURE").cast(pl.Float64),
        maturity=(col.plan != "TERM").cast(pl.Float64),
    )
    wanted = {"0": "DNM", "m": "N", "n": "DM", "t": "DNM", "t1": "DNM"}

    def V(t: str) -> pl.Expr:
        benefits = col.death * (col(f"M_{t}") - col.M_n) + col.maturity * col.D_n
        return (benefits - col.P * (col(f"N_{t}") - col.N_m).clip(0)) / col(f"D_{t}")

    query = (
        keyed.lazy()
        .with_columns(n=col.term.fill_null(ages - col.issue_age), t1=col.t + 1)
        .with_columns(m=pl.min_horizontal(col.premium_term, col.n))
        .with_columns(
            tables[name]
            .lookup(life=col.life, age=col.issue_age if at == "0" else col.issue_age + col(at))
            .alias(f"{name}_{at}")
            for at, names in wanted.items()
            for name in names
        )
        .with_columns(
            P=(col.death * (col.M_0 - col.M_n) + col.maturity * col.D_n) / (col.N_0 - col.N_m)
        )
        .with_columns(beginning=V("t") + col.P * (col.t < col.m), year_end=V("t1"))
    )
    return lambda: _in_money(query).collect(engine="streaming")


def pyliferisk(policies: pl.DataFrame, basis_file: Path) -> Valuation:
    from pyliferisk import Actuarial

    plans = _plans(basis_file)
    tables = {
        (code, sex): Actuarial(nt=[0, *(1000 * q for q in rates[sex])], i=interest)
        for code, (_, interest, rates) in plans.items()
        for sex in "MF"
    }
    ages = len(plans["WHOLE"][2]["M"])
    names = ("plan", "sex", "issue_age", "term", "premium_term", "t", "sum_assured")
    rows = policies.select(names).rows()

    def value() -> pl.DataFrame:
        reserves = []
        for plan, sex, x, term, paying, t, sum_assured in rows:
            table, n = tables[plan, sex], term or ages - x
            D, N, M, m = table.Dx, table.Nx, table.Mx, min(paying or n, n)
            death, end = plan != "PURE", (plan != "TERM") * D[x + n]
            P = (death * (M[x] - M[x + n]) + end) / (N[x] - N[x + m])
            now, later = (
                (death * (M[y] - M[x + n]) + end - P * max(N[y] - N[x + m], 0)) / D[y]
                for y in (x + t, x + t + 1)
            )
            reserves.append((now + P * (t < m), later, sum_assured))
        frame = pl.LazyFrame(reserves, ["beginning", "year_end", "sum_assured"], orient="row")
        return _in_money(frame).collect()

    return value


if __name__ == "__main__":
    name, source, basis_file, output, runs = sys.argv[1:]
    rows = pl.read_parquet(source, n_rows=1_000_000 if name == "pyliferisk" else None).rechunk()
    engine = {f.__name__: f for f in (cadangan, gaspatchio, pyliferisk)}[name]
    valuation = engine(rows, Path(basis_file))
    valuation().write_parquet(output)
    seconds = []
    for _ in range(int(runs)):
        start = time.perf_counter()
        valuation()
        seconds.append(time.perf_counter() - start)
    print(rows.height / statistics.median(seconds))
