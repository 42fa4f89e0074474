"""HTTP: routes, schemas, errors and the guard. Thin, since `studies` does the work."""
