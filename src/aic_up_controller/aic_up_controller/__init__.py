"""Reference motion, stiffness and damping from two muscle-tendon units (Ferrante et al.)."""
