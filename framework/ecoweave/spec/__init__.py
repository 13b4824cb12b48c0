"""From spec text to a checked model: read, resolve, check."""
