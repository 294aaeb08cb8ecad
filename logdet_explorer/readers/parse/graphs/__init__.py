"""Edge lists and neighbour lists. Each parser finds the links, and `links.py` makes the matrix."""
