"""Rules and conditions: a small language of arithmetic and logic, which is parsed and never executed."""
