"""Judging a sweep's results: each run's contents, the leaderboard's rows, finalists and verdicts."""
