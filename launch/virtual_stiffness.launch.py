"""Start the nodes of config/virtual_stiffness.yaml."""

from impedance_bringup.launching import describe
from launch import LaunchDescription


def generate_launch_description() -> LaunchDescription:
    return describe("virtual_stiffness")
