"""The files that a finished design is exported as: its tile, dyes and masks, in one folder."""
