"""Spreadsheets in and out, and the JSON export of a whole study."""
