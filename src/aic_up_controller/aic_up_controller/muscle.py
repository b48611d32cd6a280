"""One Hill muscle-tendon unit with serial damping (Günther et al. 2007; Haeufle et al. 2014).

A contractile and a parallel elastic element (the fibre, length l) are in series with a tendon
spring and a damper. `p` holds the parameters of `Unit`, in order. Units are SI.
"""

import math

from impedance_core.arrays import Array
from impedance_core.compiling import cached_njit

#: Distances (m) from the joint to a unit's origin on the base and its insertion on the link.
BASE, LINK = 0.386, 0.068
REST_LENGTH = math.hypot(BASE, LINK)
TENDON_SLACK = 2 * REST_LENGTH / 3
REST_FIBRE = REST_LENGTH / 3
LEAST_ACTIVATION = 0.001

# Where `p` holds each field of `Unit`.
MAX_FORCE, OPTIMAL_LENGTH = 0, 1
DESCENDING_WIDTH, ASCENDING_WIDTH, DESCENDING_EXPONENT, ASCENDING_EXPONENT = 2, 3, 4, 5
HILL_A, HILL_B, PASSIVE_SLACK, PASSIVE_EXPONENT, PASSIVE_FORCE = 6, 7, 8, 9, 10
DAMPER, DAMPER_FLOOR, TOE_STRAIN, LINEAR_STRAIN, TOE_FORCE = 11, 12, 13, 14, 15
ECCENTRIC_SLOPE, ECCENTRIC_FORCE = 16, 17

# Division by zero cannot happen within the bounds, and checking for it is slow.
compiled = cached_njit(nogil=True, error_model="numpy")


@compiled
def force_length(p: Array, fibre: float) -> tuple[float, float]:
    """Return f = exp(−|(l/l_opt − 1)/ΔW|^ν) and df/dl (1/m)."""
    optimal = p[OPTIMAL_LENGTH] * REST_FIBRE
    stretch = fibre - optimal
    if stretch == 0:
        return 1.0, 0.0
    width, exponent = (
        (p[DESCENDING_WIDTH], p[DESCENDING_EXPONENT])
        if stretch > 0
        else (p[ASCENDING_WIDTH], p[ASCENDING_EXPONENT])
    )
    power = (abs(stretch) / (optimal * width)) ** exponent
    shape = math.exp(-power)
    return shape, -shape * exponent * power / stretch


@compiled
def parallel_spring(p: Array, fibre: float) -> tuple[float, float]:
    """Return the passive fibre force (N), a power law beyond its slack, and its slope (N/m)."""
    optimal = p[OPTIMAL_LENGTH] * REST_FIBRE
    stretch = fibre - p[PASSIVE_SLACK] * optimal
    if stretch <= 0:
        return 0.0, 0.0
    force = (
        p[PASSIVE_FORCE]
        * p[MAX_FORCE]
        * (stretch / (optimal * (p[DESCENDING_WIDTH] + 1 - p[PASSIVE_SLACK])))
        ** p[PASSIVE_EXPONENT]
    )
    return force, p[PASSIVE_EXPONENT] * force / stretch


@compiled
def tendon_spring(p: Array, tendon: float) -> tuple[float, float]:
    """Return the tendon's force (N), a power-law toe and then a line, and its slope (N/m)."""
    strain = tendon / TENDON_SLACK - 1
    toe_force = p[TOE_FORCE] * p[MAX_FORCE]
    if strain <= 0:
        return 0.0, 0.0
    if strain < p[TOE_STRAIN]:
        force = toe_force * (strain / p[TOE_STRAIN]) ** (1 / p[LINEAR_STRAIN])
        return force, force / (p[LINEAR_STRAIN] * strain * TENDON_SLACK)
    slope = toe_force / (p[TOE_STRAIN] * p[LINEAR_STRAIN])
    return toe_force + slope * (strain - p[TOE_STRAIN]), slope / TENDON_SLACK


@compiled
def damper(p: Array, force: float) -> float:
    """Return the serial damper's coefficient (N·s/m), which grows with the force (N)."""
    return (
        p[DAMPER]
        * p[HILL_A]
        / (p[OPTIMAL_LENGTH] * REST_FIBRE * p[HILL_B])
        * (p[DAMPER_FLOOR] * p[MAX_FORCE] + (1 - p[DAMPER_FLOOR]) * force)
    )


@compiled
def hill_constants(
    p: Array, fibre: float, shape: float, activation: float
) -> tuple[float, float, float]:
    """Return Hill's A (of max_force) and b (m/s), and the eccentric branch's b_e (m/s)."""
    optimal = p[OPTIMAL_LENGTH] * REST_FIBRE
    a = p[HILL_A] * (1 + 3 * activation) / 4 * (shape if fibre >= optimal else 1.0)
    b = optimal * p[HILL_B] * (3 + 4 * activation) / 7
    active = activation * shape
    return (
        a,
        b,
        b * active * (p[ECCENTRIC_FORCE] - 1) / (p[ECCENTRIC_SLOPE] * (active + a) + 1e-300),
    )


@compiled
def contract(
    p: Array, fibre: float, length: float, rate: float, activation: float, force: float, h: float
) -> tuple[float, float]:
    """Return the fibre's velocity v (m/s) and the unit's force (N) over a step of `h` s.

    Solves F_CE(v) + [d + h·(K_SEE + K_PEE)]·v = F_SEE − F_PEE + d·dL/dt, a quadratic on each
    branch. The springs are implicit, which keeps long steps stable; d is taken at the last
    `force`. `length` and `rate` are the whole unit's L and dL/dt.
    """
    shape, _ = force_length(p, fibre)
    passive, passive_slope = parallel_spring(p, fibre)
    pull, pull_slope = tendon_spring(p, length - fibre)
    d = damper(p, force)
    a, b, b_eccentric = hill_constants(p, fibre, shape, activation)
    isometric = p[MAX_FORCE] * activation * shape
    c = d + h * (pull_slope + passive_slope) + 1e-9
    excess = pull - passive + d * rate - isometric
    if excess <= 0:
        middle = excess + isometric + p[MAX_FORCE] * a + c * b
        v = (middle - math.sqrt(middle * middle - 4 * c * excess * b)) / (2 * c)
    else:
        middle = isometric * (p[ECCENTRIC_FORCE] - 1) + c * b_eccentric - excess
        v = (math.sqrt(middle * middle + 4 * c * excess * b_eccentric) - middle) / (2 * c)
    return v, max(pull - h * pull_slope * v + d * (rate - v), 0.0)


@compiled
def fibre_impedance(p: Array, fibre: float, v: float, activation: float) -> tuple[float, float]:
    """Return K_m = ∂F/∂l (N/m) and D_m = ∂F/∂v (N·s/m) of the fibre: Eqs. 1 and 2."""
    shape, slope = force_length(p, fibre)
    a, b, b_eccentric = hill_constants(p, fibre, shape, activation)
    active, active_slope = activation * shape, activation * slope
    a_slope = (
        p[HILL_A] * (1 + 3 * activation) / 4 * slope
        if fibre >= p[OPTIMAL_LENGTH] * REST_FIBRE
        else 0.0
    )
    if v <= 0:
        share = 1 / (1 - v / b)
        stiffness = (active_slope + a_slope) * share - a_slope
        damping = (active + a) * share**2 / b
    else:
        gain, share = p[ECCENTRIC_FORCE] - 1, 1 / (b_eccentric + v)
        b_slope = b * gain / p[ECCENTRIC_SLOPE] * (active_slope * a - active * a_slope)
        b_slope /= (active + a) ** 2 + 1e-300
        stiffness = active_slope * (1 + gain * v * share) - active * gain * v * b_slope * share**2
        damping = active * gain * b_eccentric * share**2
    return p[MAX_FORCE] * stiffness + parallel_spring(p, fibre)[1], p[MAX_FORCE] * damping


@compiled
def in_series(first: float, second: float) -> float:
    """Return the stiffness or damping of two elements in series; a negative one counts as 0."""
    return first * second / (first + second) if first > 0 and second > 0 else 0.0


@compiled
def unit_impedance(
    p: Array, fibre: float, v: float, length: float, activation: float, force: float
) -> tuple[float, float]:
    """Return the whole unit's stiffness (N/m) and damping (N·s/m): fibre and tendon in series."""
    stiffness, damping = fibre_impedance(p, fibre, v, activation)
    return (
        in_series(stiffness, tendon_spring(p, length - fibre)[1]),
        in_series(damping, damper(p, force)),
    )
