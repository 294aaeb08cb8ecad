"""One file a method, the registry, and the public calls."""
