<?xml version="1.0"?>
<package format="3">
  <name>impedance_protocols</name>
  <version>0.2.0</version>
  <description>The experiments: their sequences, analyses, reports and studies.</description>
  <maintainer email="maintainers@myoimpedance.invalid">myoimpedance maintainers</maintainer>
  <license>Apache-2.0</license>

  <exec_depend>aic_up_controller</exec_depend>
  <exec_depend>emg_driver</exec_depend>
  <exec_depend>emg_processing</exec_depend>
  <exec_depend>impedance_bridge</exec_depend>
  <exec_depend>impedance_core</exec_depend>
  <exec_depend>impedance_viz</exec_depend>
  <exec_depend>joint_impedance</exec_depend>
  <exec_depend>nms_torque</exec_depend>
  <exec_depend>sim_plant</exec_depend>
  <exec_depend>virtual_stiffness</exec_depend>
  <exec_depend>python3-matplotlib</exec_depend>
  <exec_depend>python3-numpy</exec_depend>
  <exec_depend>python3-pandas</exec_depend>
  <exec_depend>python3-scipy</exec_depend>
  <exec_depend>python3-yaml</exec_depend>

  <test_depend>python3-hypothesis</test_depend>
  <test_depend>python3-pytest</test_depend>

  <export>
    <build_type>ament_python</build_type>
    <!-- rosdep lacks these, or has them too old: see requirements-ros.txt. -->
    <pip_depend>pydantic</pip_depend>
    <pip_depend>statsmodels</pip_depend>
    <pip_depend>threadpoolctl</pip_depend>
  </export>
</package>
