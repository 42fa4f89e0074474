"""What one server process keeps for speed and oversight. None of it is needed after a restart."""
