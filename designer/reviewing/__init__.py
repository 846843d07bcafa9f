"""The questions that a review board asks of a finished camera and its rival, and their answers."""
