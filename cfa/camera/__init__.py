"""What lies between a scene and its raw mosaic."""
