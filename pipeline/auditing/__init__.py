"""The auditor's workbook. It repeats the core's formulas in cells on purpose, as a check."""
