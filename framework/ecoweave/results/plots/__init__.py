"""Figures of observations, chosen from their axes and units."""
