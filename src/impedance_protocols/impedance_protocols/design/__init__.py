"""Experiments that a config describes in its section `design`, with no Python."""
