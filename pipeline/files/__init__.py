"""Reads files as cells: formats, encodings and dialects. It knows nothing of insurance."""
