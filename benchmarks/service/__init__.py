"""Benchmarks of the service: load, imports and faults."""
