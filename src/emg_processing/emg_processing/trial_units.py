"""Bringing the trials of a calibration to the same units, and noting what signal they hold."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from emg_processing.signal_check import Expected, takes_raw
from emg_processing.signal_profile import Meter
from impedance_core import units
from impedance_core.console import say_each
from impedance_core.errors import naming
from impedance_core.models import ModelT, SettingsT
from impedance_core.recording import Channel, Recording


class SameUnits:
    """Put forces in N and torques in N·m, and any other column in the unit that it first had.

    A column whose unit cannot be converted stays as it is, since it may not be used.
    """

    def __init__(self) -> None:
        self._first: dict[str, str] = {}

    def __call__(self, recording: Recording) -> Recording:
        return replace(recording, channels=tuple(map(self._channel, recording.channels)))

    def within(self, settings: SettingsT) -> SettingsT:
        """Return settings whose own recordings, such as maximal efforts, are converted too."""
        return settings.model_copy(update={key: self._any(v) for key, v in settings})

    def _any(self, value: Any) -> Any:
        if type(value) is tuple:
            return tuple(map(self._any, value))
        return self(value) if isinstance(value, Recording) else value

    def _channel(self, channel: Channel) -> Channel:
        if not units.is_stated(channel.unit):
            return channel
        channel = units.load_in_si(channel)
        wanted = self._first.setdefault(channel.name.casefold(), channel.unit)
        convertible = units.factor(channel.unit, wanted) is not None
        return units.converted(channel, wanted, "") if convertible else channel


def with_signal(model: ModelT, recordings: Sequence[Recording]) -> ModelT:
    """Return a model that knows the EMG of these trials. Warn of one that is unlike the first."""
    channels, chain = getattr(model, "channels", ()), getattr(model, "preprocessing", None)
    if not (channels and chain):
        return model.stamped(None)
    meters = [Meter.of(recording.aligned(channels)) for recording in recordings]
    # The trial that states most of its units stands for all.
    whole = Meter.joined(meters, max((m.units for m in meters), key=lambda u: sum(map(bool, u))))
    model = model.stamped(whole.signal(takes_raw(chain)))
    first = Expected(recordings[0].source, channels, chain, meters[0].signal(takes_raw(chain)))
    for recording, meter in zip(recordings[1:], meters[1:], strict=True):
        with naming(recording.source):
            first.scale(meter.units)
        if line := first.other_scale(meter):
            say_each("warning", [f"{recording.source}: {line}"])
    return model
