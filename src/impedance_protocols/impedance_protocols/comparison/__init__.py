"""Methods side by side: `myoimp compare`, and the study on one simulated limb."""
