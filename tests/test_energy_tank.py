"""Stiffness switched to pump energy into the Puma, with and without the bridge's tank."""

import numpy as np

from impedance_bridge import Bridge, Limits
from sim_plant.puma_arm import PumaArm


def pump(tank, seconds=8.0, dt=0.01):
    """Tap the tool, then stiffen whenever it returns and soften whenever it leaves.

    Return its sideways deflection at each step, m. The robot is lightly damped and the gains may
    change fast, which is where switching can add more energy than the damper takes.
    """
    limits = Limits(
        stiffness_min=(200.0, 30.0),
        stiffness_safe=(200.0, 30.0),
        stiffness_max=(2000.0, 30.0),
        fixed_damping=(30.0, 4.0),
        ramp_time=0.02,
        max_distance=(2.0, 4.0),
        tank=tank,
        tank_capacity=0.1,
    )
    arm, bridge, deflection = PumaArm(), Bridge(limits), []
    start = arm.pose[1]
    for step in range(round(seconds / dt)):
        now, offset = step * dt, arm.pose[1] - start
        bridge.estimate(now, now, 100.0 if offset * arm.velocity[1] < 0 else 0.0)
        bridge.measure(now, now, arm.pose)
        assert bridge.enable(now) == ""
        command = bridge.step(now)
        assert arm.command(command.target, command.stiffness, command.damping)
        arm.advance(dt, (0.0, 5.0 * (now < 0.1), 0.0))
        deflection.append(abs(offset))
    return np.array(deflection)


def test_pumping_destabilises_the_plant_without_the_tank_and_not_with_it():
    without, with_tank = pump(tank=False), pump(tank=True)
    assert without[-200:].max() > 0.2 > 20 * without[:30].max()
    assert with_tank.max() < 0.05
    assert with_tank[-100:].max() < 0.2 * with_tank.max()
