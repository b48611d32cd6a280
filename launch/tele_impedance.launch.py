"""Start the nodes of config/tele_impedance.yaml."""

from impedance_bringup.launching import describe
from launch import LaunchDescription


def generate_launch_description() -> LaunchDescription:
    return describe("tele_impedance")
