"""Live sources: one class per kind of device, and the acquisition that they all share."""
