"""Benchmarks of the published methods, beside their papers' figures."""
