"""What turns raw EMG into an envelope, as stored in models, and the papers' presets."""

import zlib
from typing import Annotated, Any, Literal

from pydantic import Field, model_validator

from emg_processing.whitening import Whitening
from impedance_core.arrays import Array
from impedance_core.models import Settings

Preset = Literal["ferrante", "borzelli", "buongiorno", "dai", "envelope"]
Hertz = Annotated[float, Field(gt=0)]
Pool = Annotated[tuple[Annotated[int, Field(ge=0)], ...], Field(min_length=1)]


class Preprocessing(Settings):
    """The chain: band-pass, notches, rectification, smoothing, normalisation, decimation.

    With `rest` and `mvc` (per channel, in the signal's unit) an envelope e becomes
    max((e − rest) / (mvc − rest), 0). Nothing in the signal ever changes those two.

    `calibrate_amplitude` fills three more: `whitening` acts before the rectifier; `noise` (per
    channel) turns e into √max(e² − noise², 0) before the normalisation; and each of the `pools`
    lists channels, counted from 0, that all report their common mean.
    """

    highpass_hz: Hertz | None = 20.0
    highpass_order: int = Field(default=4, ge=1, le=8)
    lowpass_hz: Hertz | None = 450.0
    lowpass_order: int = Field(default=4, ge=1, le=8)
    notch_hz: tuple[Hertz, ...] = ()
    notch_width_hz: Hertz = 2.0
    rectify: bool = True
    smoothing: Literal["lowpass", "rms", "none"] = "lowpass"
    smoothing_hz: Hertz = 2.0
    smoothing_order: int = Field(default=2, ge=1, le=8)
    window_s: float = Field(default=0.16, gt=0, le=10)
    step_s: float = Field(default=0.01, gt=0, le=10)
    rest: tuple[float, ...] | None = None
    mvc: tuple[float, ...] | None = None
    noise: tuple[Annotated[float, Field(ge=0)], ...] | None = None
    pools: tuple[Pool, ...] = ()
    whitening: Whitening | None = None

    @model_validator(mode="after")
    def _consistent(self) -> "Preprocessing":
        if self.highpass_hz and self.lowpass_hz and self.highpass_hz >= self.lowpass_hz:
            raise ValueError("highpass_hz must be below lowpass_hz")
        if self.mvc is not None:
            rest = self.rest or (0.0,) * len(self.mvc)
            if len(rest) != len(self.mvc):
                raise ValueError("rest and mvc need one value per channel each")
            if any(high <= low for low, high in zip(rest, self.mvc, strict=True)):
                raise ValueError("each mvc must be above its channel's rest level")
        pooled = [channel for pool in self.pools for channel in pool]
        if len(set(pooled)) != len(pooled):
            raise ValueError("a channel can be in one pool only")
        return self

    @property
    def tag(self) -> str:
        """A checksum that tells this chain's envelopes from those of another step or scale."""
        return f"{zlib.crc32(self.model_dump_json(exclude_defaults=True).encode()):08x}"

    def changed(self, **changes: Any) -> "Preprocessing":
        """Return a validated copy with some settings replaced."""
        return self.model_validate({**self.model_dump(), **changes})

    def notched(self, hertz: float | None) -> "Preprocessing":
        """Return a copy with this mains notch alone: none at 0, and its own for None."""
        return self if hertz is None else self.changed(notch_hz=(hertz,) if hertz else ())

    def band_only(self) -> "Preprocessing":
        """Return the band-pass and notches alone, with a frame for every sample."""
        uncalibrated = {"rest": None, "mvc": None, "noise": None, "pools": (), "whitening": None}
        return self.changed(rectify=False, smoothing="none", step_s=1e-9, **uncalibrated)

    def normalised(self, rest: Array, mvc: Array) -> "Preprocessing":
        """Return a copy with these rest and MVC envelopes, each of shape (channels,)."""
        return self.changed(rest=tuple(map(float, rest)), mvc=tuple(map(float, mvc)))


PRESETS: dict[str, Preprocessing] = {
    "ferrante": Preprocessing(lowpass_hz=500.0, smoothing="rms", window_s=0.16, step_s=0.04),
    "borzelli": Preprocessing(smoothing_hz=1.0),
    "buongiorno": Preprocessing(
        highpass_order=2, lowpass_hz=500.0, notch_hz=(50.0,), smoothing_hz=5.0
    ),
    "dai": Preprocessing(
        highpass_hz=15.0, highpass_order=8, lowpass_hz=1800.0, notch_hz=(60.0,), smoothing_hz=40.0
    ),
    # For signals that are envelopes already.
    "envelope": Preprocessing(highpass_hz=None, lowpass_hz=None, rectify=False, smoothing="none"),
}
