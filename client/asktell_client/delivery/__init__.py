"""Getting each result to its study exactly once, through outages and restores."""
