"""The estimators: one file a method, listed in `registry` and run by `api`."""
