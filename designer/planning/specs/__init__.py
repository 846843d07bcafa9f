"""A spec as a user writes it: its sections and keys, its files, and the presets."""
