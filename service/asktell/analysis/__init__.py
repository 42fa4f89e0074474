"""Answers drawn from a history, whichever solver made it."""
