"""The nightly job: a run, the controls on it, a log and a morning page."""
