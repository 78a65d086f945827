"""The forward routes to the reserve. They repeat the prospective one on purpose, as a check."""

import polars as pl
from polars import col

from pipeline.core.basis import Terms
from pipeline.core.benefits import K
from pipeline.core.commutation import Columns
from pipeline.core.reserves import policy_year

RADIX = 100_000

# A forward route divides by D, which multiplies its rounding errors by about 1/D.
_ERROR_PER_D = 2e-14


def with_year_flows(contracts: pl.LazyFrame, terms: Terms) -> pl.LazyFrame:
    """Add the i, v, q and upkeep e of a policy year, and w with deaths and without (`w_sure`)."""
    alpha_c, beta_c = terms.coefficients(col.premium_frequency.to_physical(), col.k)
    no_premium = col.covered & ~(col.paying & (col.k < col.m))
    return contracts.with_columns(
        i=terms.by_year(lambda c: c.i, col.k),
        v=1 / (1 + terms.by_year(lambda c: c.i, col.k)),
        q=pl.when(col.covered).then(col.q_k).otherwise(0.0),
        e=pl.when(no_premium).then(col.gamma).otherwise(0.0),
    ).with_columns(
        w=alpha_c - beta_c * (1 - col.v * (1 - col.q)),
        w_sure=alpha_c - beta_c * (1 - col.v),
    )


def fackler_gap(contracts: pl.LazyFrame, columns: Columns) -> pl.LazyFrame:
    """By how many cents the `stored_` amounts miss Fackler's identity, and what is `allowed`."""
    V, pi = col.stored_reserve_prior_year_end, col.stored_valuation_premium
    year_end = col.stored_reserve_year_end
    Z = col.stored_amount_at_risk + year_end
    fund = (V + pi * col.w - col.e * col.sum_assured_cents) * (1 + col.i)
    return with_year_flows(policy_year(contracts, columns), columns.terms).select(
        "policy_id",
        gap=fund - (col.q * Z + (1 - col.q) * year_end),
        # Half a cent in each of four rounded amounts, and the last digits of a float.
        allowed=2 + col.i + 1e-14 * col.sum_assured_cents,
    )


def years_of_one(contract: pl.LazyFrame, columns: Columns) -> pl.LazyFrame:
    """Every policy year of one contract, per unit, with the retrospective route and the fund."""
    terms = columns.terms
    years = contract.with_columns(t=pl.int_ranges(0, col.n, dtype=pl.Int32)).explode("t")
    years = with_year_flows(policy_year(years, columns), terms)
    # After a death only the certain benefits remain, and they are discounted at interest alone.
    discount = col.v.cum_prod().shift(1, fill_value=1.0)
    # Whatever the state, a paid-up or dead policy starts from its own reserve, and others from 0.
    start = col.V_t.first()
    return (
        years.with_columns(
            D=pl.when(col.covered).then(col.D_k).otherwise(discount),
            K_next=K("k1", terms),
            lives=RADIX * (1 - col.q).cum_prod().shift(1, fill_value=1.0),
        )
        .with_columns(D_next=col.D * col.v * (1 - col.q), claims=col.D * col.v * col.q * col.Z)
        .with_columns(
            income=(col.D * (col.pi * col.w - col.e)).cum_sum(),
            outgo=col.claims.cum_sum() + (col.due * col.D_next).cum_sum().shift(1, fill_value=0.0),
        )
        .with_columns(
            retrospective=_shared_out(start + col.income - col.outgo, col.D_next, col.D * col.v),
            natural_premium=col.v * col.q * col.Z,
            uncertainty=_ERROR_PER_D / pl.when(col.q < 1).then(col.D_next).otherwise(col.D * col.v),
        )
    )


def _shared_out(fund: pl.Expr, survivors: pl.Expr, entrants: pl.Expr) -> pl.Expr:
    """A fund per survivor. Where none survives, it is what was due plus any fund left over."""
    return pl.when(col.q < 1).then(fund / survivors).otherwise(col.due + fund / entrants)


def with_fackler(years: pl.DataFrame) -> pl.DataFrame:
    """Fackler's recursion: each year's reserve from the last year's own result."""
    V, year_ends = years["V_t"][0], []
    for pi, w, e, i, q, Z, due in years.select("pi", "w", "e", "i", "q", "Z", "due").rows():
        fund = (V + pi * w - e) * (1 + i) - q * Z
        year_ends.append(fund / (1 - q) if q < 1 else due + fund)
        V = year_ends[-1] - due
    return years.with_columns(fackler=pl.Series(year_ends))


def fund_table(years: pl.DataFrame, sum_assured: float) -> pl.DataFrame:
    """The fund of RADIX such policies: money comes in, earns interest and pays the claims."""
    fund, rows = years["V_t"][0] * RADIX * sum_assured, []
    for year in years.rows(named=True):
        lives, deaths = year["lives"], year["lives"] * year["q"]
        premiums = lives * year["pi"] * year["w"] * sum_assured
        expenses = lives * year["e"] * sum_assured
        opening = fund + premiums - expenses
        claims = deaths * year["Z"] * sum_assured
        closing = opening * (1 + year["i"]) - claims
        benefits = (lives - deaths) * year["due"] * sum_assured
        rows.append(
            {
                "policy_year": year["t"] + 1,
                "lives": lives,
                "deaths": deaths,
                "premiums": premiums,
                "expenses": expenses,
                "opening_fund": opening,
                "interest": opening * year["i"],
                "claims": claims,
                "closing_fund": closing,
                "fund_per_survivor": closing / (lives - deaths) if lives > deaths else None,
                "benefits_due": benefits,
            }
        )
        fund = closing - benefits
    return pl.DataFrame(rows, schema_overrides={"fund_per_survivor": pl.Float64})
