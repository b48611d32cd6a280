"""Signal containers, messages, the node base, model files, bags and errors."""
