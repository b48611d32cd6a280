"""A run on disk: its config, the graph resolved from that, and the folder that it leaves."""
