"""The myoimp command, launch files and configuration."""
