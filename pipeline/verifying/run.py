"""Proves a run from its folder alone."""

import hashlib
import io
import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal
from pathlib import Path

import polars as pl
from polars import col

from pipeline.arguments import Progress
from pipeline.core.kinds import KINDS
from pipeline.core.method import SecondRoute
from pipeline.core.money import as_decimal
from pipeline.core.noise import NOISE, noise_of, with_stored_cents
from pipeline.core.valuation import Methods
from pipeline.errors import CadanganError
from pipeline.language import N_, in_locale
from pipeline.messages import fragment, joined
from pipeline.policies.ids import hash_ids, repeated_rows
from pipeline.policies.named_inputs import INPUT
from pipeline.policies.portfolio import Batch
from pipeline.runs.batch import BatchValuer, Valued, published
from pipeline.runs.by_input import ByInput
from pipeline.runs.report import run_page
from pipeline.runs.stored import StoredRun, as_cleaned
from pipeline.runs.totals import CashFlows, Totals, by_plan
from pipeline.storage.staging import MANIFEST
from pipeline.storage.writers import csv_writer, sha256
from pipeline.verifying.findings import (
    FILES,
    Differences,
    Verification,
    absent_amounts,
    changed_files,
    csv_differences,
    guarded,
    outside_the_fingerprint,
)
from pipeline.version import __version__
from schemas.columns import DERIVED_AGES, REJECTED_COLUMNS, TOTALLED
from schemas.manifest import REPORT, Manifest
from schemas.vocabulary import TOTAL, TOTAL_MONEY

_VALUES = "Every policy, valued again from the stored inputs and basis, gives the stored results"
_CONTROL = "The control totals tie to the detail and to the rejected rows"
_SUMMARY = "The summary and the report are the sums of the detail"
_OLDER_SUMMARY = "The summary is the sum of the detail, and the report shows its totals"
_CHANGED = N_("reserves.parquet, policy {policy_id}: {name} is {was}, but should be {now}.")
_UNUSABLE = fragment("Not checked: the detail is unusable.")

_PLACE = ["currency", "plan", "month"]


def verify_run(folder: Path, _: Manifest, progress: Progress) -> Verification:
    """Check a run's hashes, value it again, and tie its totals to its detail."""
    run = StoredRun(folder)
    manifest, detail = run.manifest, _Detail(run, progress)
    with ThreadPoolExecutor(1) as pool:
        hashing, values = pool.submit(_files, run), guarded(detail.value_again)
        checks = {FILES: hashing.result(), _VALUES: values}
    later: dict[str, Callable[[], Iterator[str]]] = {}
    kinds = run.basis.kinds if detail.whole else KINDS[:1]
    for route in filter(None, (kind.second_route for kind in kinds)):
        name = route.check_if_alone if len(kinds) == 1 and route.check_if_alone else route.check
        later[name] = detail.gaps[route].__iter__
    later[_CONTROL] = detail.control
    later[_SUMMARY if _same_release(run) else _OLDER_SUMMARY] = detail.summary
    for name, check in later.items():
        checks[name] = guarded(check) if detail.whole else [_UNUSABLE]
    rows, unproved = manifest.rows, outside_the_fingerprint(manifest)
    if not (manifest.outside_fingerprint or _same_release(run)):
        unproved.append(
            fragment(
                "{file} is from another release. It is the page that the fingerprint covers, and "
                "it shows the totals; the rest was not checked against the detail.",
                file=REPORT,
            )
        )
    if detail.whole and run.supplied:
        amounts = [
            fragment("{currency} {amount:z,.2f}", currency=currency, amount=amount)
            for currency, amount in run.supplied.items()
        ]
        unproved.append(
            fragment(
                "The supplied reserves, {amounts}. They were computed elsewhere, and are only "
                "checked to be the amounts that the run was given.",
                amounts=joined(" + ", amounts),
            )
        )
    return Verification(
        manifest.fingerprint,
        rows.valued,
        rows.rejected,
        checks,
        unproved,
        half_cents=detail.half_cents,
    )


def _same_release(run: StoredRun) -> bool:
    return (
        run.manifest.versions.get("cadangan") == __version__
        and not run.manifest.outside_fingerprint
    )


def _files(run: StoredRun) -> list[str]:
    manifest, needed = run.manifest, ("reserves.parquet", "summary.csv", "rejected.csv", REPORT)
    wording = N_("{file} is not the {original} that the run was valued with.")
    return changed_files(run.folder, manifest, needed) + [
        fragment(wording, file=file.stored_as, original=file.name)
        for file in (manifest.basis, *manifest.tables)
        if manifest.outputs.get(file.stored_as) != file.sha256
    ]


def _csv_hash(run: StoredRun) -> str:
    digest, text = hashlib.sha256(), io.BytesIO()
    write = csv_writer(text, format_version=run.manifest.format_version)
    for stored in run.batches():
        write(stored)
        digest.update(text.getvalue())
        text.seek(0)
        text.truncate()
    return digest.hexdigest()


class _Detail:
    def __init__(self, run: StoredRun, progress: Progress) -> None:
        self._run, self._progress = run, progress
        self.gaps: dict[SecondRoute, Differences] = defaultdict(Differences)
        self.whole, self.half_cents = False, 0

    def value_again(self) -> Iterator[str]:
        run, named, done = self._run, Differences(), 0
        self._totals, self._cash_flows = Totals(run.manifest.by, run.basis), CashFlows(run.basis)
        valuer = BatchValuer(run.basis, run.date, stored=True)
        stored_types = run.reserves().collect_schema()
        rows, repeated = run.reserves().select(pl.len()).collect().item(), self._repeated()
        self._by_input = ByInput()
        ours = run.basis.columns.reserved | ({INPUT} if run.whole_basis.inputs else set())
        needed = [name for name in stored_types if name in ours or name in run.manifest.by]
        for stored in run.compact_batches(needed):
            policies = as_cleaned(stored, run.basis).with_columns(
                repeated=repeated.slice(done, stored.height)
            )
            cells = stored.select(row=pl.int_range(pl.len()))
            valued = valuer(Batch("", policies, pl.DataFrame(), cells, {}))
            types = published(valued.reserves.lazy(), run.basis).collect_schema()
            for name, dtype in types.items():
                if stored_types[name] != dtype:
                    raise CadanganError(
                        "reserves.parquet: {name} is not {type}.", name=name, type=dtype
                    )
            self._totals.add(stored)
            if run.whole_basis.inputs:
                self._by_input.add(stored)
            self._compare(stored.filter(valued.accepted), valued, valuer, named)
            self._progress("Verifying", done := done + stored.height, rows)
        self.whole = True
        yield from named

    def _repeated(self) -> pl.Series:
        def ids() -> Iterator[pl.Series]:
            return (batch.to_series() for batch in self._run.batches(["policy_id"]))

        hashes = pl.concat(map(hash_ids, ids()), rechunk=False)
        repeated = pl.repeat(False, len(hashes), eager=True)
        rows = repeated_rows(hashes, ids)
        return repeated.scatter(rows, True) if len(rows) else repeated

    def _compare(
        self, stored: pl.DataFrame, valued: Valued, valuer: BatchValuer, named: Differences
    ) -> None:
        faults = valued.rejected.select("policy_id", "column", "reason")
        named.add(
            faults,
            N_("reserves.parquet, policy {policy_id}: cannot be valued, as {column} {reason}."),
        )
        fresh = valued.reserves
        reserves = with_stored_cents(valuer.methods, valued.contracts, valuer.date, fresh, stored)
        if reserves is not fresh:
            self.half_cents += sum(int(own.ne_missing(fresh[own.name]).sum()) for own in reserves)
        for column in reserves:
            if not stored[column.name].equals(column):
                pair = stored.select(
                    "policy_id", name=pl.lit(column.name), was=column.name, now=column
                )
                differing = pair.filter(col.was.ne_missing(col.now))
                if column.name in valuer.basis.columns.money:
                    differing = differing.with_columns(as_decimal(col("was", "now")))
                elif column.dtype.is_integer():  # a year has no thousands mark
                    differing = differing.cast(pl.String)
                named.add(differing, _CHANGED)
        self._cash_flows.add(valued.flows)
        amounts = stored.select(col(TOTALLED).name.prefix("stored_"))
        gaps = valuer.methods.gaps(valued.contracts.hstack(amounts), valuer.date)
        gaps = gaps.with_columns(col.allowed + noise_of(valued.contracts, amounts))
        failing = gaps.with_columns(stored["policy_id"], valued.contracts["kind"]).filter(
            ~(col.gap.abs() <= col.allowed).fill_null(False)
        )
        for kind in valuer.basis.kinds:
            if not (route := kind.second_route):
                continue
            rows = failing.filter(kind=kind.name).select("policy_id", (col.gap / 100).round(2))
            wording = N_("reserves.parquet, policy {policy_id}: {sides} differ by {gap}.")
            self.gaps[route].add(rows, wording, sides=fragment(route.sides))

    def control(self) -> Iterator[str]:
        manifest, totals = self._run.manifest, self._totals
        rows, sums = manifest.rows, totals.sum_assured_by_state()
        rejected = self._run.rejected().select(REJECTED_COLUMNS)
        faults, rejected_rows = (
            rejected.select(pl.len(), pl.struct("file", "row").n_unique()).collect().row(0)
        )
        ties: dict[str, tuple[object, object]] = {
            fragment("rows read"): (rows.read, rows.valued + rows.rejected),
            fragment("rows valued"): (rows.valued, sum(totals.rows_by_state().values())),
            fragment("rows rejected, by rejected.csv"): (rows.rejected, rejected_rows),
            fragment("faults, by rejected.csv"): (
                sum(r.faults for r in manifest.rejections),
                faults,
            ),
            "complete": (manifest.complete, not rejected_rows),
            fragment("rows by state"): (rows.by_state, totals.rows_by_state()),
            fragment("sum assured by state"): (rows.sum_assured_by_state, sums),
            fragment("currencies"): (sorted(rows.sum_assured), sorted({*rows.sum_assured, *sums})),
        }
        for currency, control in rows.sum_assured.items():
            valued = sum(sums.get(currency, {}).values(), Decimal(0))
            name = fragment("{currency} sum assured valued", currency=currency)
            ties[name] = control.valued, valued
            name = fragment("{currency} sum assured read", currency=currency)
            ties[name] = control.read, valued + control.rejected
        if self._run.whole_basis.inputs:
            inputs = manifest.by_input
            ties[fragment("rows read of all inputs")] = sum(i.read for i in inputs), rows.read
            ties[fragment("rows valued of all inputs")] = sum(i.valued for i in inputs), rows.valued
            for own in inputs:
                ties[fragment("input {name}", name=own.name)] = (
                    own,
                    self._by_input.record(own.name, own.files, own.read),
                )
        for name, (stated, given) in ties.items():
            if stated != given:
                yield fragment(
                    "{file}, {name}: it says {stated}, but the files give {given}.",
                    file=MANIFEST,
                    name=name,
                    stated=str(stated),
                    given=str(given),
                )

    def summary(self) -> Iterator[str]:
        run, manifest = self._run, self._run.manifest
        if (cash_flows := self._cash_flows.result()) is not None:
            cash_flows, accepted = with_stored_flows(run, cash_flows)
            self.half_cents += accepted
        figures = self._totals.figures(manifest.rows.sum_assured, cash_flows)
        for name, rows in figures.files(manifest.rows.rejected).items():
            yield from csv_differences(run.folder / name, rows, manifest)
        has_csv = "reserves.csv" in manifest.outputs
        if has_csv and sha256(run.folder / "reserves.csv") != _csv_hash(run):
            yield fragment("reserves.csv does not hold the rows of reserves.parquet.")
        if _same_release(run):
            with in_locale(manifest.language):
                page = run_page(run.basis, figures, manifest)
            if (run.folder / REPORT).read_bytes() != page:
                yield fragment("{file} is not the page of this run.", file=REPORT)
        elif manifest.outside_fingerprint:
            yield from self._older_page(by_plan(figures.summary))
        else:
            totals = figures.summary.filter(plan=TOTAL)["reserve_booked"]
            yield from absent_amounts(run.folder, manifest, totals)

    def _older_page(self, plans: pl.DataFrame) -> Iterator[str]:
        """Every amount that format 1 showed for a plan or a currency."""
        reserves = (
            "reserve_beginning_of_year",
            "reserve_year_end",
            "reserve_mean",
            "reserve_booked",
        )
        shown = [plans.select("sum_assured", *reserves), plans.filter(plan=TOTAL).select(TOTALLED)]
        amounts = [amount for rows in shown for row in rows.rows() for amount in row]
        booked = [f"{amount:z,}" for amount in plans.filter(plan=TOTAL)["reserve_booked"]]
        page = self._run.folder / REPORT
        yield from absent_amounts(self._run.folder, self._run.manifest, amounts)
        headlines = re.findall(rb'class="card main">[^<]*<b>([^<]*)</b>', page.read_bytes())
        if [headline.decode(errors="replace") for headline in headlines] != booked:
            yield fragment("{file} does not have the booked reserve as its headline.", file=REPORT)


def with_stored_flows(run: StoredRun, fresh: pl.DataFrame) -> tuple[pl.DataFrame, int]:
    """The `fresh` cash flows with each stored amount that is right too, and how many those are.

    A month's flow adds up many policies, each rounded on its own. So they are projected twice
    more, to the least and the most that noise in their rates could give.
    """
    flows = run.basis.columns.cash_flows
    stored = run.table("cash_flows.csv").select(*_PLACE, col(flows).cast(TOTAL_MONEY)).collect()
    if stored.equals(fresh):
        return fresh, 0
    rows = fresh
    for name, other in {"stored": stored, **_bounds(run)}.items():
        rows = rows.join(other, _PLACE, "full", suffix=f" {name}", coalesce=True)
    rows = rows.with_columns(col(TOTAL_MONEY).fill_null(0))

    def lies_within(flow: str) -> pl.Expr:
        bounds = f"{flow} least", f"{flow} most"  # these change places if the flow is negative
        return col(f"{flow} stored").is_between(
            pl.min_horizontal(bounds), pl.max_horizontal(bounds)
        )

    is_right = {flow: lies_within(flow) & (col(f"{flow} stored") != col(flow)) for flow in flows}
    accepted = rows.select(
        *_PLACE,
        *(pl.when(is_right[f]).then(f"{f} stored").otherwise(f).alias(f) for f in flows),
    )
    count = rows.select(pl.sum_horizontal(is_right.values()).sum()).item()
    filled = accepted.filter(pl.any_horizontal(col(flows) != 0))
    return filled.unique(_PLACE).sort(_PLACE), count


def _bounds(run: StoredRun) -> dict[str, pl.DataFrame]:
    # The first month's rate of death is a power of a power.
    methods, tilts = Methods(run.basis), {"least": -3 * NOISE, "most": 3 * NOISE}
    sums = {name: CashFlows(run.basis) for name in tilts}
    for stored in run.compact_batches([*run.basis.columns.inputs, *DERIVED_AGES.values()]):
        contracts = run.contracts(stored)
        for name, tilt in tilts.items():
            sums[name].add(methods.tilted_flows(contracts, run.date, tilt))
    return {name: flows for name, own in sums.items() if (flows := own.result()) is not None}
