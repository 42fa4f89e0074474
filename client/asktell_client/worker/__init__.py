"""Taking trials, holding their leases, and running their measurements."""
