"""What a method composes: settings, vectors, blocks, workers, executors and snapshots."""
