"""Setting a study up: its definition, creating and redefining it, and who may use it."""
