"""The model of one measured outcome: its observations, scale and noise, and the choice among model forms."""
