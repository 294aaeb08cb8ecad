"""The checked operand, preconditioners, the gallery and the file readers."""
