"""A lab's own method, experiment and source. docs/extending.md walks through them."""
