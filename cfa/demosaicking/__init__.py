"""From a raw mosaic back to an image, and the error to expect."""
