"""Safety limits and commands for real robots' controllers."""
