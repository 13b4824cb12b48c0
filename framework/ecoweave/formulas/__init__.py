"""Formulas: parsed against a short list of operators and functions, and evaluated on arrays."""
