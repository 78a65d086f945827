-- The net level job written by hand for DuckDB: the same input to the same columns.
-- It checks no row, looks for no repeated id, and writes no totals or hashes.
COPY (
WITH plans(plan, death, maturity, whole_life, mortality, v) AS (VALUES
    ('TERM', 1, 0, false, 'tmi2019', 1 / 1.055::DOUBLE),
    ('WHOLE', 1, 1, true, 'tmi2019', 1 / 1.05::DOUBLE),
    ('ENDOW', 1, 1, false, 'tmi2019', 1 / 1.055::DOUBLE),
    ('PURE', 0, 1, false, 'tmi2011', 1 / 1.055::DOUBLE)
),
rates AS (
    SELECT parse_filename(filename, true) AS mortality, if(sex = 'qx_male', 'M', 'F') AS sex, age, q
    FROM (UNPIVOT read_csv($tables, filename = true) ON qx_male, qx_female INTO NAME sex VALUE q)
),
lives AS (
    SELECT *, row_number() OVER (ORDER BY plan, sex)::INTEGER * 200 AS life
    FROM (SELECT plans.*, sex, min(age)::INTEGER + 1 AS omega
          FROM plans JOIN rates USING (mortality) WHERE q = 1 GROUP BY ALL)
),
discounted AS (
    SELECT life, life + age::INTEGER AS place, q, v, v ** age * coalesce(product(1 - q) OVER (
        PARTITION BY life ORDER BY age ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING), 1) AS D
    FROM lives JOIN rates USING (mortality, sex) WHERE age < omega
    UNION ALL SELECT life, life + omega, 0, v, 0 FROM lives
),
commutation AS MATERIALIZED (
    SELECT place, q, D, sum(D) OVER later AS N, sum(D * v * q) OVER later AS M
    FROM discounted WINDOW later AS (PARTITION BY life ORDER BY place DESC)
),
contracts AS (
    SELECT policies.*, death, maturity, life + issue_age AS x,
        if(whole_life, omega - issue_age, term) AS years,
        least(premium_term, years) AS paying_years,
        premium_frequency::INTEGER AS c, (c - 1) / (2 * c) AS b,
        (year($date) - year(issue_date)) * 12 + month($date) - month(issue_date)
            - (day(issue_date) > day($date) AND $date < last_day($date))::INTEGER AS months,
        (months // 12)::INTEGER AS t, least(t, years - 1) AS k,
        (issue_date + to_years(t))::DATE AS anniversary,
        ($date - anniversary) / ((issue_date + to_years(t + 1))::DATE - anniversary) AS s,
        if(status IN ('in_force', 'paid_up') AND t >= years, 'matured', status) AS state,
        if(state IN ('in_force', 'paid_up'), sum_assured, 0)::DOUBLE AS cover
    FROM read_parquet($policies) AS policies JOIN lives USING (plan, sex)
),
valued AS (
    SELECT contracts.*, now.q,
        if(state = 'in_force', (death * (issue.M - ends.M) + maturity * ends.D)
            / (issue.N - paid.N - b * (issue.D - paid.D)), 0) AS P,
        if(k < paying_years, P, 0) AS premium,
        if(k = 0 AND state = 'in_force', 0, (death * (now.M - ends.M) + maturity * ends.D
            - P * greatest(now.N - paid.N - b * (now.D - paid.D), 0)) / now.D) AS prior_end,
        prior_end + premium AS beginning,
        if(k + 1 = years, maturity, (death * (next.M - ends.M) + maturity * ends.D
            - P * greatest(next.N - paid.N - b * (next.D - paid.D), 0)) / next.D) AS year_end,
        (1 - s) * beginning + s * year_end AS interpolated,
        premium * (c - 1 - months % 12 * c // 12) / c AS deferred
    FROM contracts
    JOIN commutation AS issue ON issue.place = x
    JOIN commutation AS paid ON paid.place = x + paying_years
    JOIN commutation AS ends ON ends.place = x + years
    JOIN commutation AS now ON now.place = x + k
    JOIN commutation AS next ON next.place = x + k + 1
)
SELECT policy_id, plan, sex, issue_date, issue_age, NULL::DATE AS birth_date,
    sum_assured::DECIMAL(18, 2) AS sum_assured, term, premium_term, premium_frequency, status,
    status_date, NULL::VARCHAR AS sex_2, NULL::INTEGER AS issue_age_2, NULL::DATE AS birth_date_2,
    NULL::DOUBLE AS mortality_rating, NULL::DECIMAL(18, 2) AS cash_value, 'IDR' AS currency,
    false AS issue_age_derived, false AS issue_age_2_derived, branch,
    state, 'net_level' AS method, t + 1 AS policy_year, s AS year_fraction,
    (cover * P)::DECIMAL(18, 2) AS net_premium,
    NULL::DECIMAL(18, 2) AS sufficient_premium,
    (cover * premium)::DECIMAL(18, 2) AS valuation_premium,
    (cover * prior_end)::DECIMAL(18, 2) AS reserve_prior_year_end,
    (cover * beginning)::DECIMAL(18, 2) AS reserve_beginning_of_year,
    (cover * year_end)::DECIMAL(18, 2) AS reserve_year_end,
    (cover * (beginning + year_end) / 2)::DECIMAL(18, 2) AS reserve_mean,
    (cover * interpolated)::DECIMAL(18, 2) AS reserve_interpolated,
    (cover * deferred)::DECIMAL(18, 2) AS deferred_premium,
    (cover * greatest(interpolated - deferred, 0))::DECIMAL(18, 2) AS reserve_booked,
    (cover * (death - year_end))::DECIMAL(18, 2) AS amount_at_risk,
    (cover * q * (death - year_end))::DECIMAL(18, 2) AS cost_of_insurance
FROM valued
) TO $output (FORMAT parquet, COMPRESSION lz4)
