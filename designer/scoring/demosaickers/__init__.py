"""The kinds of demosaicker. A new one is a module here, and a line in ``kinds.py``."""
