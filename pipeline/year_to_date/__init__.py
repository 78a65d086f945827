"""Adds up closes that follow one another."""
