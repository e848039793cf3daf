"""Watching a live receiver's reception, for `mustard monitor` and the dashboard. No feed waits for it."""
