"""Dispersal kernels and walks."""
