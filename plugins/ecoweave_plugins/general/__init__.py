"""Variables, formulas and assignments that a spec defines for itself."""
