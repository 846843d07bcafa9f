"""Candidates to and from MLflow. This package is internal: the public API is in ``designer``."""

__all__: list[str] = []
