"""See, teach and trust stochastic log-determinant estimation."""
