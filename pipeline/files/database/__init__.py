"""Fetches a query's rows once into a Parquet file, which is then read like any other."""

from pipeline.files.database.query import QueryResult, queried

__all__ = ["QueryResult", "queried"]
