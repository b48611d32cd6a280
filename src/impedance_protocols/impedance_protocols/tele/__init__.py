"""Tele-impedance: any method's stiffness sets a robot's, through the bridge."""
