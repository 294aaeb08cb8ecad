"""Settings in, snapshots out: runs, cancels and restarts work, with no widgets."""
