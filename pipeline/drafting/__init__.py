"""Drafts a basis workbook from policy files, or from another basis."""
