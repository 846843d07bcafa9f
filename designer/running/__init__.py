"""A sweep's life: handing out its searches, recording them in the store, stopping and resuming."""
