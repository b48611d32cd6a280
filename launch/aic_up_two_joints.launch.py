"""Start the nodes of config/aic_up_two_joints.yaml."""

from impedance_bringup.launching import describe
from launch import LaunchDescription


def generate_launch_description() -> LaunchDescription:
    return describe("aic_up_two_joints")
