"""Benchmarks of the default solver and its answer."""
