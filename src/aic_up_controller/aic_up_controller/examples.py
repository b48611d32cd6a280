"""Examples of what the EMG means, and the varied copies of them that a fit learns from."""

from dataclasses import dataclass, replace

import numpy as np

from emg_processing.conditioning import Conditioning
from impedance_core.arrays import Array

#: Where only full efforts were cued, the angle grows as the EMG's amplitude to this power.
EFFORT_POWER = 0.5
#: Efforts below this count as none.
SLIGHT = 0.15
# Amplitudes of the copies of a cued hold, as shares of its own. Half the range takes a quarter.
_WEAKEST, _STRONGEST = 0.22, 1.6
_CHANNEL_GAIN, _COMMON_GAIN, _REST_GAIN = 0.25, 0.2, 0.45  # SDs of their logarithms
# Shares of the copies.
_AS_RECORDED, _WITH_FIST, _WITH_OTHER_JOINT, _WITH_FAILURE = 0.3, 0.3, 0.08, 0.15
_REST_ODDS, _FIST_ODDS = 0.4, 2.0  # of being copied, beside a frame of movement


@dataclass(frozen=True, eq=False)
class Examples:
    """Frames in no order.

    Attributes:
        envelopes: (frames, channels), conditioned, as fractions of each channel's peak.
        efforts: (frames, joints), the angles from neutral, ±1 at the end of the calibrated range.
        cocontraction: (frames,), 0 to 1.
    """

    envelopes: Array
    efforts: Array
    cocontraction: Array

    def __len__(self) -> int:
        return len(self.efforts)

    def __getitem__(self, rows: np.ndarray) -> "Examples":
        return Examples(self.envelopes[rows], self.efforts[rows], self.cocontraction[rows])

    def __add__(self, other: "Examples") -> "Examples":
        return Examples(*map(np.concatenate, zip(self.columns, other.columns, strict=True)))

    @property
    def columns(self) -> tuple[Array, Array, Array]:
        return self.envelopes, self.efforts, self.cocontraction

    @property
    def moving(self) -> np.ndarray:
        return np.abs(self.efforts).max(axis=1) > SLIGHT

    @property
    def resting(self) -> np.ndarray:
        return ~self.moving & (self.cocontraction == 0)

    @property
    def stiffening(self) -> np.ndarray:
        firm = self.cocontraction >= max(0.9 * self.cocontraction.max(initial=0), 1e-9)
        return ~self.moving & firm

    @property
    def graded(self) -> bool:
        """Whether the examples show partial efforts themselves."""
        size = np.abs(self.efforts[self.moving]).max(axis=1)
        return len(np.unique(size.round(1))) > 3

    def thinned(self, count: int) -> "Examples":
        """Return that many frames, evenly spread; some are repeated if there are fewer."""
        return self[np.linspace(0, len(self) - 1, count).round().astype(int)]


def turned(levels: Array, electrodes: Array | float) -> Array:
    """Return `levels` (frames, channels) with what channel i saw moved to i + `electrodes`."""
    count = levels.shape[1]
    source = np.arange(count) - np.broadcast_to(electrodes, len(levels))[:, None]
    below = np.floor(source).astype(int)
    low, high = (np.take_along_axis(levels, (below + i) % count, axis=1) for i in (0, 1))
    return low + (source - below) * (high - low)


def nudged(envelopes: Array, peak: Array) -> Array:
    """Return frames turned by an electrode either way, which must not pass for a noisy channel."""
    return turned(envelopes * peak, np.resize([-1.0, 1.0], len(envelopes))) / peak


def is_ring(envelopes: Array) -> bool:
    """Tell from envelopes (frames, channels) whether the electrodes lie in a ring, in order.

    Neighbours pick up the same motor units, so their envelopes flicker together. In a ring that
    holds of nearly all neighbours, and of the last and the first too.
    """
    count = envelopes.shape[1]
    changes = np.diff(np.log(np.maximum(envelopes, 0) + 0.01), axis=0)
    changes = changes[np.isfinite(changes).all(axis=1)]
    if count < 6 or len(changes) < 10 * count:
        return False
    precision = np.linalg.inv(np.cov(changes.T) + 1e-9 * np.eye(count))
    partial = -precision / np.sqrt(np.outer(np.diag(precision), np.diag(precision)))
    by_distance = np.array([np.diag(np.roll(partial, -gap, axis=1)) for gap in range(count)])
    near, far = by_distance[1], by_distance[2:-1].mean()
    return bool(np.percentile(near, 25) > far + 0.05 and near[-1] > far + 0.02)


def varied(
    examples: Examples,
    count: int,
    graded: bool,
    conditioning: Conditioning,
    peak: Array,
    turn: float,
) -> Examples:
    """Return `count` copies, as another day or another effort might give them.

    Their effort, co-contraction and gains vary, some have a channel refilled, and the ring is
    turned with an SD of `turn` electrodes. `peak` (channels,) restores the signal's own unit.
    Weaker and stronger movements are made up only if the calibration was not `graded`. Fists
    always are, as each begins and ends as a weak one.
    """
    rng = np.random.default_rng(count)
    copies = _other_efforts(examples, count, graded, rng)
    levels = copies.envelopes
    if turn:
        levels = turned(levels * peak, rng.normal(0, turn, count)) / peak
    # With few channels, their balance is all that tells a direction.
    spread = _CHANNEL_GAIN * min(len(peak) / 8, 1) * (0.5 if graded else 1)
    gain = rng.lognormal(0, _COMMON_GAIN, count)
    levels = levels * gain[:, None] * rng.lognormal(0, spread, levels.shape)
    if len(peak) >= 4:
        failed = rng.random(count) < _WITH_FAILURE * min(len(peak) / 8, 1)
        channel = rng.integers(len(peak), size=failed.sum())
        levels[failed] = conditioning.refilled(levels[failed], channel)
    gain **= EFFORT_POWER
    return Examples(levels, copies.efforts * gain[:, None], copies.cocontraction * gain)


def _other_efforts(
    examples: Examples, count: int, graded: bool, rng: np.random.Generator
) -> Examples:
    """Scale and mix the examples. The powers of independent muscles add."""

    def powers(among: np.ndarray) -> Array:
        if not among.any():
            return np.zeros((count, examples.envelopes.shape[1]))
        return examples.envelopes[rng.choice(np.flatnonzero(among), count)] ** 2

    # Rest is half of most recordings. Left so, it would outvote the weak efforts that resemble it.
    odds = np.select([examples.resting, examples.stiffening], [_REST_ODDS, _FIST_ODDS], 1.0)
    drawn = examples[rng.choice(len(examples), count, p=odds / odds.sum())]
    rest, idle = powers(examples.resting), drawn.resting
    size = np.exp(rng.uniform(np.log(_WEAKEST), np.log(_STRONGEST), count))
    size[(rng.random(count) < _AS_RECORDED) | (graded & ~drawn.stiffening)] = 1
    size[idle] = rng.lognormal(0, _REST_GAIN, idle.sum())
    power = (size[:, None] * drawn.envelopes) ** 2
    power += np.where(idle, 0, np.maximum(1 - size**2, 0))[:, None] * rest
    share = size**EFFORT_POWER
    copies = Examples(power, drawn.efforts * share[:, None], drawn.cocontraction * share)
    if drawn.efforts.shape[1] > 1:
        # Joints that were cued one at a time must still be able to move together.
        other = drawn[rng.permutation(count)]
        apart = ((np.abs(drawn.efforts) > SLIGHT) & (np.abs(other.efforts) > SLIGHT)).sum(
            axis=1
        ) == 0
        both = drawn.moving & other.moving & apart & (rng.random(count) < _WITH_OTHER_JOINT)
        part = (both * rng.uniform(0.3, 1.2, count))[:, None]
        power += part**2 * np.maximum(other.envelopes**2 - rest, 0)
        copies.efforts[:] += part**EFFORT_POWER * other.efforts
    mixed = drawn.moving & (drawn.cocontraction == 0)
    if examples.stiffening.any():
        fist = powers(examples.stiffening)
    else:
        # Both sides of the first joint together stand in for the fist that nobody made.
        sides = [sign * examples.efforts[:, 0] > 0.7 for sign in (1, -1)]
        fist = sum(map(powers, sides)) * all(side.any() for side in sides) / 2 + rest
        mixed = (mixed | idle) & all(side.any() for side in sides)
    grip = (mixed & (rng.random(count) < _WITH_FIST)) * rng.uniform(0, 0.8, count)
    power += grip[:, None] ** 2 * np.maximum(fist - rest, 0)
    stiffer = copies.cocontraction + grip**EFFORT_POWER
    return replace(copies, envelopes=np.sqrt(power), cocontraction=stiffer)
