"""Safety limits and commands for real robots' controllers."""

from impedance_bridge.bridge import Bridge, Command
from impedance_bridge.limits import Limits

__all__ = ["Bridge", "Command", "Limits"]
