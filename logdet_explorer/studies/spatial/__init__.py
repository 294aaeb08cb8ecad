"""log det(I − ρW) for many ρ at once: the Jacobian of a spatial lag or error model."""
