<?xml version="1.0"?>
<package format="3">
  <name>impedance_viz</name>
  <version>0.2.0</version>
  <description>Markers, browser view and reports.</description>
  <maintainer email="maintainers@myoimpedance.invalid">myoimpedance maintainers</maintainer>
  <license>Apache-2.0</license>

  <exec_depend>impedance_core</exec_depend>
  <exec_depend>std_msgs</exec_depend>
  <exec_depend>std_srvs</exec_depend>
  <exec_depend>visualization_msgs</exec_depend>
  <exec_depend>python3-matplotlib</exec_depend>
  <exec_depend>python3-numpy</exec_depend>

  <test_depend>python3-hypothesis</test_depend>
  <test_depend>python3-pytest</test_depend>

  <export>
    <build_type>ament_python</build_type>
    <!-- rosdep lacks these, or has them too old: see requirements-ros.txt. -->
    <pip_depend>mujoco</pip_depend>
    <pip_depend>pydantic</pip_depend>
    <pip_depend>viser</pip_depend>
    <pip_depend>websockets</pip_depend>
  </export>
</package>
