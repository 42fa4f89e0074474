"""Statistical models of the objective, on the unit cube."""
