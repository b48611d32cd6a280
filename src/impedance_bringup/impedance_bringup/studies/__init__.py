"""Simulation studies for `myoimp study`. Each module has `add_arguments(parser)` and `run`."""
