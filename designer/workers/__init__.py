"""Where work is done, and the journal that keeps its results. Nothing here knows what the work is."""
