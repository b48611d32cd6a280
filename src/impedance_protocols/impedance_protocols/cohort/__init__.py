"""`myoimp cohort`: one method on the recordings of many people."""
