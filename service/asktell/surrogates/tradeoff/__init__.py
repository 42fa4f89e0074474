"""Several objectives, or a target, as functions of one model for each outcome."""
