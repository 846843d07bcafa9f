"""One point of a spec's axes: its sensor, its limits, its record and its protocol."""
