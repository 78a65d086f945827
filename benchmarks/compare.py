"""Fails unless a peer's rows are ours, to a cent: compare.py OURS THEIRS."""

import sys

import polars as pl

ours, theirs = map(pl.scan_parquet, sys.argv[1:])
rows = theirs.select(pl.len()).collect().item()
assert rows and ours.collect_schema().names() == theirs.collect_schema().names()
if "policy_id" in ours.collect_schema():
    assert rows == ours.select(pl.len()).collect().item()
    ours, theirs = (frame.collect().sort("policy_id").lazy() for frame in (ours, theirs))
largest = 0.0
for name, dtype in ours.collect_schema().items():
    one, other = (frame.select(name).head(rows).collect().to_series() for frame in (ours, theirs))
    if dtype.is_numeric():
        gaps = (one - other).abs().cast(pl.Float64)
        assert one.is_null().equals(other.is_null()) and (gaps <= 0.01).all(), name
        largest = max(largest, gaps.max() or 0)
    else:
        assert one.equals(other), name
print(f"{largest:.2f}")
