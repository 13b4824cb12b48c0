"""What people do to a population."""
