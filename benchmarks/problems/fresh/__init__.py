"""A new problem from each seed, so that no list of problems can be tuned to. Nothing here imports asktell."""
