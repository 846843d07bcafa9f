"""Who wins: rankings, the leaders' scores, the finalists and the verdicts. It draws and stores nothing."""
