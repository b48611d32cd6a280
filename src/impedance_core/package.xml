<?xml version="1.0"?>
<package format="3">
  <name>impedance_core</name>
  <version>0.2.0</version>
  <description>Signal containers, messages, the node base, model files, bags and errors.</description>
  <maintainer email="maintainers@myoimpedance.invalid">myoimpedance maintainers</maintainer>
  <license>Apache-2.0</license>

  <exec_depend>diagnostic_msgs</exec_depend>
  <exec_depend>geometry_msgs</exec_depend>
  <exec_depend>rcl_interfaces</exec_depend>
  <exec_depend>rclpy</exec_depend>
  <exec_depend>sensor_msgs</exec_depend>
  <exec_depend>std_msgs</exec_depend>
  <exec_depend>std_srvs</exec_depend>
  <exec_depend>visualization_msgs</exec_depend>
  <exec_depend>python3-numpy</exec_depend>
  <exec_depend>python3-rich</exec_depend>
  <exec_depend>python3-scipy</exec_depend>
  <exec_depend>python3-yaml</exec_depend>

  <test_depend>python3-hypothesis</test_depend>
  <test_depend>python3-pytest</test_depend>

  <export>
    <build_type>ament_python</build_type>
    <!-- rosdep lacks these, or has them too old: see requirements-ros.txt. -->
    <pip_depend>mujoco</pip_depend>
    <pip_depend>numba</pip_depend>
    <pip_depend>pydantic</pip_depend>
    <pip_depend>rosbags</pip_depend>
    <pip_depend>trimesh</pip_depend>
  </export>
</package>
