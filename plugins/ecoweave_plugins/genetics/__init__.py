"""Loci, inheritance, mutation and selection."""
