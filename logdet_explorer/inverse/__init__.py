"""What a finished run can tell of Q⁻¹: solves, entries, and the traces tr(Q⁻¹ dQ) that are gradients."""
