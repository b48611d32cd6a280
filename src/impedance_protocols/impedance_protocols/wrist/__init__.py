"""Experiments in which a wrist drives a robot's joint, by AIC-UP."""
