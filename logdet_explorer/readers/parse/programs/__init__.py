"""Formats that belong to one program: PETSc, Abaqus and GCTA."""
