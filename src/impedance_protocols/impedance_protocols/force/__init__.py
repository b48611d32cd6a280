"""The experiment and the studies of Borzelli et al. (2023), on force and virtual stiffness."""
