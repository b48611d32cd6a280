"""Calibrate EMG amplitude from a rest and from steady contractions (Dai et al. 2019)."""

from collections.abc import Sequence

import numpy as np

from emg_processing.settings import Preprocessing
from emg_processing.stream import EnvelopeStream
from emg_processing.whitening import Whitening
from impedance_core.arrays import Array
from impedance_core.errors import InputError
from impedance_core.recording import Table

_SETTLING_S = 0.25
_SHORTEST_S = 1.0
_LEAST_CONTRAST = 1.5  # RMS in the contraction over RMS at rest


def calibrate_amplitude(
    settings: Preprocessing,
    rest: Table,
    contractions: Sequence[Table],
    *,
    effort: float = 0.5,
    muscles: Sequence[Sequence[str]] = (),
    whiten: bool = True,
) -> Preprocessing:
    """Return `settings` calibrated so that envelopes are efforts, as fractions of MVC.

    `rest` and each of the `contractions` are about 5 s of steady raw EMG, the contractions at
    `effort`. Each of the `muscles` lists the channels over one muscle; all of those then report
    their common mean. A muscle, or a channel on its own, is calibrated on the contraction in which
    it is most active. With `whiten` the chain whitens adaptively; without, it subtracts the
    resting noise in power, √max(e² − e_rest², 0).
    """
    _check(rest, contractions, effort, muscles)
    pools = tuple(tuple(rest.names.index(name) for name in muscle) for muscle in muscles)
    plain = settings.changed(rest=None, mvc=None, noise=None, whitening=None, pools=pools)
    band = plain.band_only()
    quiet = _steady(rest, band)
    filtered = [_steady(table, band) for table in contractions]
    chosen = _most_active(quiet, filtered, pools, rest.names)

    def levels(chain: Preprocessing, tables: Sequence[Table]) -> Array:
        # The mean of a low-passed envelope is that of its input, with no settling to wait for.
        if chain.smoothing == "lowpass":
            chain = chain.changed(smoothing="none", step_s=band.step_s)
        return np.array([_steady(table, chain).mean(axis=0) for table in tables])

    if whiten:
        active = [filtered[best][:, channel] for channel, best in enumerate(chosen)]
        plain = plain.changed(
            whitening=Whitening.measure(list(quiet.T), active, rest.rate_hz, effort)
        )
    # Unpooled, the first estimate of effort is a little noisier, which leaves the mean as it is.
    single = plain.changed(pools=())
    level = levels(single, contractions)[chosen, np.arange(len(chosen))]
    if not whiten:
        noise = levels(single, [rest])[0]
        plain = plain.changed(noise=tuple(map(float, noise)))
        level = np.sqrt(np.maximum(level**2 - noise**2, (0.1 * level) ** 2))
    return plain.changed(mvc=tuple(map(float, level / effort)))


def _check(
    rest: Table, contractions: Sequence[Table], effort: float, muscles: Sequence[Sequence[str]]
) -> None:
    if not 0 < effort <= 1:
        raise InputError(f"effort {effort:g} is out of range; give a fraction of MVC up to 1")
    if not contractions:
        raise InputError("EMG calibration needs a steady contraction; give one per muscle")
    for table in contractions:
        if table.names != rest.names or abs(table.rate_hz / rest.rate_hz - 1) > 0.01:
            raise InputError(
                "the rest and the contractions differ in channels or rate; record them alike"
            )
    listed = [name for muscle in muscles for name in muscle]
    for name in listed:
        if name not in rest.names or listed.count(name) > 1:
            raise InputError(
                f"channel {name!r} must be one of {', '.join(rest.names)}, in one muscle only"
            )


def _steady(table: Table, settings: Preprocessing) -> Array:
    """Return the chain's output, without its start-up and without gaps."""
    rows, values = EnvelopeStream(settings, table.rate_hz, len(table.names)).process(table.values)
    keep = (rows >= _SETTLING_S * table.rate_hz) & np.isfinite(values).all(axis=1)
    if keep.sum() < max(len(keep), 1) * _SHORTEST_S * table.rate_hz / max(len(table.values), 1):
        raise InputError(
            "an EMG calibration recording is too short or mostly missing; record 5 s of each"
        )
    return values[keep]


def _most_active(
    quiet: Array, filtered: Sequence[Array], pools: Sequence[Sequence[int]], names: Sequence[str]
) -> np.ndarray:
    """Return, per channel, the index of the contraction to calibrate it on."""
    rms = np.array([values.std(axis=0) for values in filtered])
    share = rms / np.maximum(rms.max(axis=0), np.finfo(float).tiny)
    chosen = share.argmax(axis=0)
    for pool in pools:
        chosen[list(pool)] = share[:, list(pool)].sum(axis=1).argmax()
    for channel, name in enumerate(names):
        if rms[chosen[channel], channel] <= _LEAST_CONTRAST * quiet[:, channel].std():
            raise InputError(
                f"channel {name!r} is hardly more active in the contractions than at rest; "
                "check its electrode, or add a contraction of its muscle"
            )
    return np.asarray(chosen)
