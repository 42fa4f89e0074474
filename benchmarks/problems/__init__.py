"""Test problems, apart from any solver."""
