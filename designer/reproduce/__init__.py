"""The papers' published results, computed again. One module for each paper."""
