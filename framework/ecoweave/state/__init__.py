"""The state of a batch of replicates: variables, tables, the clock and random streams."""
