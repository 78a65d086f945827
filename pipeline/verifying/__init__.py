"""Proves a result from its folder alone."""
