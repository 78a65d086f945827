"""Fetches a query's rows once into a Parquet file, which is then read like any other."""

from pipeline.files.database.query import QueryResult, run_query

__all__ = ["QueryResult", "run_query"]
