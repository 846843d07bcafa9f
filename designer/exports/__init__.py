"""The files that a winner leaves in."""
