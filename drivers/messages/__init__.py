"""What the receivers' protocols share: message types, the stream's clock, lock times and broadcast ephemerides."""
