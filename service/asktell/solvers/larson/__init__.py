"""The trust-region methods of Larson (2012)."""
