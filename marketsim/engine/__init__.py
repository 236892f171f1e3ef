"""The clock, gates, delivery and checkpoints."""
