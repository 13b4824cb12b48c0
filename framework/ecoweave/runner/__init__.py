"""Running a checked model: one batch, then many."""
