"""Unit-linked policies: the fund, with a projected non-unit reserve or an unearned charge."""
