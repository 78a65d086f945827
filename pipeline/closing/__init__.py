"""The close: why the reserve moved between two runs, and the journal to book."""
