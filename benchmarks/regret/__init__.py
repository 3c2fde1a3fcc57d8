"""Regret studies. Run `python -m benchmarks.regret --help`."""
