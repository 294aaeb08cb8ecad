"""Covariance matrices of points, whose entries are computed when they are needed and never stored."""
