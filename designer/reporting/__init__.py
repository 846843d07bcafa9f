"""Results for people to read: the leaderboard, tables, plots and pages."""
