"""From a singular or unsymmetric matrix to a positive definite operand, and the tests that call for that."""
