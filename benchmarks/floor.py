"""The cost of writing the answer: floor.py RESERVES COPY."""

import sys

import polars as pl

pl.scan_parquet(sys.argv[1]).sink_parquet(sys.argv[2], compression="lz4")
