<?xml version="1.0"?>
<package format="3">
  <name>impedance_bringup</name>
  <version>0.2.0</version>
  <description>The myoimp command, launch files and configuration.</description>
  <maintainer email="maintainers@myoimpedance.invalid">myoimpedance maintainers</maintainer>
  <license>Apache-2.0</license>

  <exec_depend>emg_driver</exec_depend>
  <exec_depend>emg_processing</exec_depend>
  <exec_depend>impedance_bridge</exec_depend>
  <exec_depend>impedance_core</exec_depend>
  <exec_depend>impedance_protocols</exec_depend>
  <exec_depend>impedance_viz</exec_depend>
  <exec_depend>launch</exec_depend>
  <exec_depend>launch_ros</exec_depend>
  <exec_depend>robot_state_publisher</exec_depend>
  <exec_depend>rqt_gui</exec_depend>
  <exec_depend>rqt_plot</exec_depend>
  <exec_depend>rqt_runtime_monitor</exec_depend>
  <exec_depend>rviz2</exec_depend>
  <exec_depend>python3-numpy</exec_depend>
  <exec_depend>python3-rich</exec_depend>
  <exec_depend>python3-yaml</exec_depend>

  <test_depend>python3-hypothesis</test_depend>
  <test_depend>python3-pytest</test_depend>

  <export>
    <build_type>ament_python</build_type>
    <!-- rosdep lacks these, or has them too old: see requirements-ros.txt. -->
    <pip_depend>pydantic</pip_depend>
  </export>
</package>
