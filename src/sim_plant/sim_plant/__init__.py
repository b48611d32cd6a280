"""Simulated robots and participants."""
