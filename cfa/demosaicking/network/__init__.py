"""A small network that corrects the linear demosaicker. ``budget`` and ``inference`` need no PyTorch."""
