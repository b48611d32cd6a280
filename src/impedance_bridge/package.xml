<?xml version="1.0"?>
<package format="3">
  <name>impedance_bridge</name>
  <version>0.2.0</version>
  <description>Safety limits and commands for real robots' controllers.</description>
  <maintainer email="maintainers@myoimpedance.invalid">myoimpedance maintainers</maintainer>
  <license>Apache-2.0</license>

  <exec_depend>impedance_core</exec_depend>
  <exec_depend>controller_manager_msgs</exec_depend>
  <exec_depend>geometry_msgs</exec_depend>
  <exec_depend>lifecycle_msgs</exec_depend>
  <exec_depend>rcl_interfaces</exec_depend>
  <exec_depend>rclpy</exec_depend>
  <exec_depend>sensor_msgs</exec_depend>
  <exec_depend>std_msgs</exec_depend>
  <exec_depend>python3-numpy</exec_depend>
  <exec_depend>python3-scipy</exec_depend>

  <test_depend>python3-hypothesis</test_depend>
  <test_depend>python3-pytest</test_depend>

  <export>
    <build_type>ament_python</build_type>
    <!-- rosdep lacks these, or has them too old: see requirements-ros.txt. -->
    <pip_depend>mujoco</pip_depend>
    <pip_depend>pydantic</pip_depend>
  </export>
</package>
