"""Scoring patterns from statistics and on pixels, and comparing the scores."""
