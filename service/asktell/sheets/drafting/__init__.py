"""Drafting a study from a table of which nothing is known."""
