"""Which way a run takes: every way is listed with its predicted cost, and the cheapest is taken."""
