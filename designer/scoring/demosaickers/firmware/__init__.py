"""The adaptive demosaicker as C. Its source is written once, here, and only its tables are generated."""
