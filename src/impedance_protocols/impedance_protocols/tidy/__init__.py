"""Sessions as tidy tables, for pandas, R and MATLAB: `myoimp export`."""

from impedance_protocols.tidy.formats import write_tables
from impedance_protocols.tidy.tables import session_tables

__all__ = ["session_tables", "write_tables"]
