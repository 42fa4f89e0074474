"""Gridmom (Remie 2005): the method of multipliers around Gridmin, a trust-region search on a refining grid."""
