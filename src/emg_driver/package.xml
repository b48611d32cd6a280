<?xml version="1.0"?>
<package format="3">
  <name>emg_driver</name>
  <version>0.2.0</version>
  <description>EMG from files, bags and live devices.</description>
  <maintainer email="maintainers@myoimpedance.invalid">myoimpedance maintainers</maintainer>
  <license>Apache-2.0</license>

  <exec_depend>emg_processing</exec_depend>
  <exec_depend>impedance_core</exec_depend>
  <exec_depend>rclpy</exec_depend>
  <exec_depend>sensor_msgs</exec_depend>
  <exec_depend>python3-h5py</exec_depend>
  <exec_depend>python3-numpy</exec_depend>
  <exec_depend>python3-pandas</exec_depend>
  <exec_depend>python3-scipy</exec_depend>

  <test_depend>python3-hypothesis</test_depend>
  <test_depend>python3-pytest</test_depend>

  <export>
    <build_type>ament_python</build_type>
    <!-- rosdep lacks these, or has them too old: see requirements-ros.txt. -->
    <pip_depend>edfio</pip_depend>
    <pip_depend>ezc3d</pip_depend>
    <pip_depend>pydantic</pip_depend>
    <pip_depend>python_calamine</pip_depend>
    <pip_depend>pyxdf</pip_depend>
    <pip_depend>rosbags</pip_depend>
    <pip_depend>wfdb</pip_depend>
  </export>
</package>
