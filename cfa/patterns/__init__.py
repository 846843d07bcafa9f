"""Patterns on their own: tiles, the known ones, palettes, gains, carriers and pictures."""
