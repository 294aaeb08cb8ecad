"""What an optimiser needs: plans, the entries of the inverse, and adapters for PyTorch and JAX."""
