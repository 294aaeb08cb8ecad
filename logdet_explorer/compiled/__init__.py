"""Compiling kernels, and the limits of the machine that they run on."""
