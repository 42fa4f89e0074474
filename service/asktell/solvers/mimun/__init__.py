"""MIMUN (Žilinskas 1980) and its Wiener model."""
