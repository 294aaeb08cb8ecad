"""Files of named arrays: NumPy, MATLAB, Octave and HDF5."""
