"""Founding, growth, survival and ageing."""
