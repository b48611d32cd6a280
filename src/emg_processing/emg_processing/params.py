"""The node parameters that choose the EMG filters."""

from pydantic import Field

from emg_processing.settings import PRESETS, Preprocessing, Preset
from impedance_core.stage import Params


class FilterParams(Params):
    """Given to the processing node, and to a protocol, whose fitted model must name the same."""

    preset: Preset = Field(
        default="ferrante", description="the paper whose filters to use, or envelope for none"
    )
    step: float = Field(
        default=0.0, ge=0, le=1, description="time between frames, s; 0 for the preset's"
    )
    notch: float = Field(
        default=-1.0, ge=-1, le=1000, description="mains notch, Hz; 0 for none, -1 for the preset's"
    )

    @property
    def preprocessing(self) -> Preprocessing:
        """The preset with these changes."""
        settings = PRESETS[self.preset].notched(self.notch if self.notch >= 0 else None)
        return settings.changed(step_s=self.step) if self.step else settings
