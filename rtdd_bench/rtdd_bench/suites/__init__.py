"""One folder for each suite. Its `command` module has `HELP`, `add_arguments` and `run`."""
