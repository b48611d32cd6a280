"""The experiments, a folder each, and what they share: protocols, reports and studies."""
