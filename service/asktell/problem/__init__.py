"""The shared vocabulary: search space, noise and history. No I/O."""
