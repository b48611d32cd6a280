"""Start the nodes of config/ramp_impedance.yaml."""

from impedance_bringup.launching import describe
from launch import LaunchDescription


def generate_launch_description() -> LaunchDescription:
    return describe("ramp_impedance")
