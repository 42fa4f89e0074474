"""What the benchmarks share: a study in memory, real servers, tables and scores."""
