"""The receiver: from the rays' voltages to range errors, through its correlators, loops and smoothing."""
