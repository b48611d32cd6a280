"""What the nodes of all simulated participants share."""

from pydantic import Field

from impedance_core.source import SourceParams


class ParticipantParams(SourceParams):
    """Parameters of every simulated participant."""

    seed: int = Field(default=0, ge=0, le=2**31 - 1, description="chooses the body and the noise")
    rate: float = Field(default=1000.0, ge=200, le=10000, description="EMG sampling rate, Hz")
