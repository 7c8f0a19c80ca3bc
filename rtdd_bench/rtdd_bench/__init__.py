"""Benchmarks: the suites of `rtdd bench`, their campaigns and tables, and the baselines."""
