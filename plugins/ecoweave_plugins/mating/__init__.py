"""Who the parents are."""
