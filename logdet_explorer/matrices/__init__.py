"""The checked operand, and its errors."""
