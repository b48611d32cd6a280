"""Start the nodes of config/nms_admittance.yaml."""

from impedance_bringup.launching import describe
from launch import LaunchDescription


def generate_launch_description() -> LaunchDescription:
    return describe("nms_admittance")
