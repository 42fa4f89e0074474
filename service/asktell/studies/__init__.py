"""What users do with a study. The only place where storage meets solvers."""
