"""Weather, habitat and other drivers."""
