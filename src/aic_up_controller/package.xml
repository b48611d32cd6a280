<?xml version="1.0"?>
<package format="3">
  <name>aic_up_controller</name>
  <version>0.2.0</version>
  <description>Reference motion, stiffness and damping from two muscle-tendon units (Ferrante et al.).</description>
  <maintainer email="maintainers@myoimpedance.invalid">myoimpedance maintainers</maintainer>
  <license>Apache-2.0</license>

  <exec_depend>emg_processing</exec_depend>
  <exec_depend>impedance_core</exec_depend>
  <exec_depend>python3-numpy</exec_depend>
  <exec_depend>python3-scipy</exec_depend>

  <test_depend>python3-hypothesis</test_depend>
  <test_depend>python3-pytest</test_depend>

  <export>
    <build_type>ament_python</build_type>
    <!-- rosdep lacks these, or has them too old: see requirements-ros.txt. -->
    <pip_depend>pydantic</pip_depend>
  </export>
</package>
