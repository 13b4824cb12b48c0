"""Calculations on specs, results and tables."""
