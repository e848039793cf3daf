"""Recorded files made ready for analysis: observations, orbits, and the antenna's pose at each epoch."""
