"""Reads a file's cells as clean policies, whatever its headers, spellings and notations."""
