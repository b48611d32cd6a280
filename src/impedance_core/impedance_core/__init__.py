"""Signal containers, messages, the node base, model files, bags and errors."""

__version__ = "0.2.0"
