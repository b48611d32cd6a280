"""Start any installed protocol, or a config file of your own: config:=NAME_OR_PATH."""

from impedance_bringup.launching import describe
from launch import LaunchDescription


def generate_launch_description() -> LaunchDescription:
    return describe()
