"""Two ways in which corrections go on to a solver: added to a base's observations, and with the code smoothed."""
