"""`python -m rtdd_cli` is the `rtdd` command."""

from rtdd_cli.main import main

if __name__ == "__main__":
    raise SystemExit(main())
