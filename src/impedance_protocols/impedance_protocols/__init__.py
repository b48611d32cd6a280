"""Trial sequences, performance measures and statistics."""
