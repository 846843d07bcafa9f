"""A small network that corrects the linear demosaicker. Only ``model`` and ``training`` need PyTorch."""
