"""The run: valuing a portfolio into a folder, and reading and verifying that folder."""
