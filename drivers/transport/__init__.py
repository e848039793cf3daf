"""Links that carry a receiver's bytes: serial ports, TCP, NTRIP and log files."""
