"""Spreadsheets in and out: bytes to rows of results, and trials to bytes. No database."""
