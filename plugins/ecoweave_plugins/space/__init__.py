"""Grids, maps and places."""
