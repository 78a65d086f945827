"""What data must look like: policies, tables, results and the basis."""
