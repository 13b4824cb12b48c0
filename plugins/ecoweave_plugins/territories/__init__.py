"""Territories: cutting them from habitat, settling in them, and finding a mate next door."""
