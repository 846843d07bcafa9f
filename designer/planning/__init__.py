"""From a spec to everything that a sweep will do, checked before any of it is done."""
