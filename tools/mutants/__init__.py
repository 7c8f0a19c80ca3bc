"""Shows that the tests notice when a margin or a check is taken out: `make mutants`."""
