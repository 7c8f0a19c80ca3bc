"""The suites of `rtdd bench`. Each has a command's `HELP`, `add_arguments` and `run`."""
