"""Hill-type muscles in movement, compiled: activation, force-velocity and tendon of Thelen (2003).

Forces are in units of the maximum force, and fibre lengths in optimal lengths, unless a unit is
given. The force-length curves are those of the static model.
"""

import math

import numpy as np

from impedance_core.arrays import Array
from nms_torque.grid import compiled

STATIC, RIGID, ELASTIC = range(3)

#: One muscle, in SI units. `stretch` is added to its length, and `smoothing` filters that length.
#: The last two are the limb's own constants, so that no fit to torque can bend the stiffness.
MUSCLE = np.dtype(
    [
        (name, float)
        for name in (
            *("max_force", "optimal_length", "tendon_length", "pennation", "nonlinearity"),
            *("width", "passive_gain", "passive_exponent", "max_velocity", "tendon_strain"),
            *("strength", "stretch", "delay", "rise", "fall", "smoothing"),
            *("bridge_stiffness", "tendon_stretch"),
        )
    ]
)
#: time, excitation, activation, length, then the fibre along the tendon, its speed, and its
#: change and duration over the last step. A time of NaN stands for no past.
STATE_SIZE = 8
LONGEST_STEP = 0.01  # s
LONGEST_GAP = 0.25  # s; after more, a muscle starts from equilibrium
SHORTEST = 0.01  # of the fibre along the tendon, so that cos φ stays defined

# Both keep a relaxed fibre's speed defined.
_LEAST_ACTIVATION, _DAMPING = 1e-3, 1e-3
_CURVATURE, _ECCENTRIC = 0.3, 1.8
_RISE = (2 + 2 / _CURVATURE) / (_ECCENTRIC - 1)
_PLATEAU = (0.95 * _ECCENTRIC - 1) / (0.05 * _ECCENTRIC * _RISE)
# The tendon's toe ends at this force and share of `tendon_strain`; then comes a line.
_TOE_FORCE, _TOE_STRAIN = 0.33, 99 / (166 - 67 * math.exp(-3))
_TOE_GAIN, _LINE = _TOE_FORCE / math.expm1(3), (1 - _TOE_FORCE) / (1 - _TOE_STRAIN)


@compiled
def force_velocity(speed: float) -> tuple[float, float]:
    """Return the factor on active force and its slope. `speed` is −1 where shortening is fastest.

    Both ends continue as lines, so that every force has one speed.
    """
    if speed > 0:
        bent = min(speed, _PLATEAU)
        inverse = 1 / (1 + _RISE * bent)
        factor = (1 + _RISE * _ECCENTRIC * bent) * inverse
        slope = _RISE * (_ECCENTRIC - 1) * inverse * inverse
    else:
        bent = max(speed, -1.0)
        inverse = 1 / (1 - bent / _CURVATURE)
        factor, slope = (1 + bent) * inverse, (1 + 1 / _CURVATURE) * inverse * inverse
    return factor + slope * (speed - bent), slope


@compiled
def tendon(stretch: float) -> tuple[float, float]:
    """Return the tendon's force and its slope. `stretch` is 1 at the maximum force."""
    if stretch <= 0:
        return 0.0, 0.0
    if stretch > _TOE_STRAIN:
        return _TOE_FORCE + _LINE * (stretch - _TOE_STRAIN), _LINE
    grown = _TOE_GAIN * math.exp(3 / _TOE_STRAIN * stretch)
    return grown - _TOE_GAIN, 3 / _TOE_STRAIN * grown


@compiled
def _fibre(p: np.void, along: float, sine: float) -> tuple[float, float, float, float]:
    """Return cos φ, the active and passive curves, and the slope of the latter."""
    along = max(along, SHORTEST)
    length = math.sqrt(along * along + sine * sine)
    stretch = length - 1
    active = math.exp(-0.5 * (stretch / p["width"]) ** 2)
    if stretch <= 0:
        return along / length, active, 0.0, 0.0
    passive = p["passive_gain"] * stretch ** p["passive_exponent"]
    return along / length, active, passive, p["passive_exponent"] * passive / stretch


@compiled
def _activated(p: np.void, level: float, before: float, after: float, step: float) -> float:
    """Step da/dt = (u − a)/τ exactly for a ramp in u, with τ taken at the step's middle."""
    end = level
    for _ in range(2):
        middle = 0.5 * (level + end)
        pace = 0.5 + 1.5 * min(middle, 1.0)
        rising = 0.5 * (before + after) > middle
        spans = step / (p["rise"] * pace) if rising else step * pace / p["fall"]
        lag = (after - before) / spans
        end = after - lag + (level - before + lag) * math.exp(-spans)
    return end


@compiled
def _balanced(p: np.void, activation: float, reach: float, give: float, sine: float) -> float:
    """Return the fibre's length along the tendon at rest. It is `reach` if the tendon is rigid."""
    low, high = SHORTEST, max(reach, SHORTEST)
    for _ in range(45):
        along = 0.5 * (low + high)
        cosine, active, passive, _ = _fibre(p, along, sine)
        if (p["strength"] * activation * active + passive) * cosine > tendon(
            (reach - along) / give
        )[0]:
            high = along
        else:
            low = along
    return low


@compiled
def _speed(
    speed: float, active: float, pace: float, rest: float, drag: float, slack: float, yields: float
) -> tuple[float, float]:
    """Solve active·f_v(pace·v) + rest + drag·v = f_tendon(slack − yields·v) for v and the force.

    The difference rises with v, so Newton's method can be kept within a bracket.
    """
    low, high, force = -1e4, 1e4, 0.0
    for _ in range(60):
        factor, slope = force_velocity(pace * speed)
        force, stiffness = tendon(slack - yields * speed)
        excess = active * factor + rest + drag * speed - force
        change = -excess / (active * pace * slope + drag + stiffness * yields)
        if abs(change) < 1e-4:
            return speed + change, max(force - stiffness * yields * change, 0.0)
        low, high = (low, speed) if excess > 0 else (speed, high)
        speed = speed + change if low < speed + change < high else 0.5 * (low + high)
    return speed, force


@compiled
def simulate(
    muscles: np.ndarray,
    kind: int,
    time: Array,
    excitation: Array,
    length: Array,
    states: Array,
    longest_step: float = LONGEST_STEP,
) -> tuple[Array, Array]:
    """Return each tendon's force (N) and each unit's stiffness (N/m), both (muscles, n).

    `kind` is STATIC, RIGID or ELASTIC. `excitation` (delayed) and `length` (m) are (muscles, n).
    `states` (muscles, STATE_SIZE) are advanced in place. A frame with NaN gives NaN.
    An elastic tendon is stepped by the implicit two-step formula BDF2, which stiff tendons need.
    """
    forces, stiffnesses = np.full(length.shape, np.nan), np.full(length.shape, np.nan)
    for m in range(len(muscles)):
        p = muscles[m]
        now, drive, level, smooth, along, speed, moved, took = states[m]
        optimal, sine, bend = p["optimal_length"], math.sin(p["pennation"]), p["nonlinearity"]
        give = max(p["tendon_strain"] * p["tendon_length"] / optimal, 1e-4)
        shape = 1 / math.expm1(bend)
        for n in range(len(time)):
            target = excitation[m, n]
            reach = (length[m, n] + p["stretch"] - p["tendon_length"]) / optimal
            if not math.isfinite(target + reach + time[n]):
                continue
            span = time[n] - now
            fresh = kind == STATIC or not 0 < span <= LONGEST_GAP
            if fresh:
                span, drive, level, smooth = longest_step, target, target, reach
                speed, moved, took = 0.0, 0.0, span
            change = (reach - smooth) * span / (span + p["smoothing"])
            steps = math.ceil(span / longest_step - 0.01) if kind == ELASTIC else 1
            step = span / max(steps, 1)
            share = step / span
            for index in range(max(steps, 1)):
                if not fresh:
                    ramp = (target - drive) * share
                    before = drive + ramp * index
                    level = _activated(p, level, before, before + ramp, step)
                smooth += change * share
                activation = max(math.expm1(bend * level) * shape, _LEAST_ACTIVATION)
                if kind == ELASTIC and fresh:
                    along = _balanced(p, activation, reach, give, sine)
                guess = along + step * speed if kind == ELASTIC else reach
                cosine, active, passive, slope = _fibre(p, guess, sine)
                active *= p["strength"] * activation * cosine
                pace = cosine / (p["max_velocity"] * (0.25 + 0.75 * min(activation, 1.0)))
                slope *= cosine * cosine
                if kind != ELASTIC:
                    active *= max(force_velocity(pace * change / span)[0], 0.0)
                    force = active + passive * cosine
                    continue
                ratio = step / took
                base = along + moved * ratio * ratio / (1 + 2 * ratio)
                lever = step * (1 + ratio) / (1 + 2 * ratio)
                rest = passive * cosine + slope * (base - guess)
                drag = slope * lever + _DAMPING / p["max_velocity"]
                slack = (smooth - base) / give
                speed, force = _speed(speed, active, pace, rest, drag, slack, lever / give)
                if base + lever * speed < SHORTEST:
                    speed = (SHORTEST - base) / lever
                    force = tendon((smooth - SHORTEST) / give)[0]
                moved, took = base + lever * speed - along, step
                along += moved
                active = max(force - passive * cosine, 0.0)
            now, drive = time[n], target
            # The cross-bridges' short-range stiffness and the passive fibre, then the tendon.
            fibre = p["bridge_stiffness"] * active * cosine + slope / optimal
            rope = min(3 / _TOE_STRAIN * (force + _TOE_GAIN), _LINE)
            forces[m, n] = p["max_force"] * force
            stiffnesses[m, n] = p["max_force"] * fibre / (1 + fibre * p["tendon_stretch"] / rope)
        states[m] = now, drive, level, smooth, along, speed, moved, took
    return forces, stiffnesses
