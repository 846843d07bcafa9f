"""All that a sweep will do: its designs, its baselines, and the manifest by which it resumes."""
