"""Ground-truth images: finding them, reading them, and their statistics."""
