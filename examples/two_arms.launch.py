"""A lab's own launch file: a driver, and a protocol for each of two arms."""

from ament_index_python.packages import get_package_share_directory
from launch.actions import ExecuteProcess, GroupAction, IncludeLaunchDescription
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch_ros.actions import PushRosNamespace

from launch import LaunchDescription


def arm(side: str, protocol: str, **arguments: str) -> GroupAction:
    file = f"{get_package_share_directory('impedance_bringup')}/launch/{protocol}.launch.py"
    run = IncludeLaunchDescription(
        PythonLaunchDescriptionSource(file), launch_arguments=arguments.items()
    )
    return GroupAction([PushRosNamespace(side), run])


def generate_launch_description() -> LaunchDescription:
    driver = ExecuteProcess(cmd=["sleep", "infinity"], name="driver")  # put your robot's here
    left, right = (
        arm("left", "aic_up_tracking", seed="1"),
        arm("right", "aic_up_tracking", seed="2"),
    )
    return LaunchDescription([driver, left, right])
