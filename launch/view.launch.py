"""Play a recorded session into RViz or rqt: session:=FOLDER."""

from impedance_bringup.launching import describe_playback
from launch import LaunchDescription


def generate_launch_description() -> LaunchDescription:
    return describe_playback()
