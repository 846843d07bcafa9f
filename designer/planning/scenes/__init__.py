"""From a spec's scenes to their statistics, and which scenes a camera has seen."""
