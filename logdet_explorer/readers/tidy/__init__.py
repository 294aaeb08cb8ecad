"""The last step, the same for every format: types of number, weights, and a triangle stored alone."""
