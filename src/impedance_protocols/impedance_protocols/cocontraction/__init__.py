"""Co-contraction as a measure, by phase and over visits: `myoimp cocontraction`."""
