"""The Lanczos recurrence, and the quadrature, log action and error bounds built on it."""
