"""Computing again the papers' published results, one module for each, and the network's trained trunks."""
