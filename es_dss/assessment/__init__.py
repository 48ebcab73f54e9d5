"""A design through every step: who is outside the limits, when, and for how long."""
