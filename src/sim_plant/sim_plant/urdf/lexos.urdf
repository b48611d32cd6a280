<?xml version="1.0"?>
<!--
L-Exos (Frisoli et al. 2005) on a seated wearer's right arm. x is forward, y left and z up; at
zero the arm hangs straight down.

The list of joints is that of Buongiorno et al. (2018): four driven, and passive pronation.
Every number is assumed, as are the order of the three shoulder axes and that they meet in a point.
URDF has no rotor inertia and no closed loop: sim_plant/lexos.py adds the drives, and joins the
wearer's hand to the handle.
-->
<robot name="lexos">
  <material name="frame"><color rgba="0.25 0.27 0.31 1"/></material>
  <material name="carbon"><color rgba="0.16 0.38 0.62 1"/></material>
  <material name="sensor"><color rgba="0.90 0.55 0.12 1"/></material>
  <material name="skin"><color rgba="0.80 0.68 0.58 1"/></material>

  <link name="base_link">
    <visual>
      <origin xyz="-0.25 0 0.015"/>
      <geometry><box size="0.4 0.4 0.03"/></geometry>
      <material name="frame"/>
    </visual>
    <visual>
      <origin xyz="-0.25 0 0.53"/>
      <geometry><box size="0.08 0.08 1.06"/></geometry>
      <material name="frame"/>
    </visual>
    <visual>
      <origin xyz="0 0.21 0.78"/>
      <geometry><box size="0.18 0.32 0.52"/></geometry>
      <material name="skin"/>
    </visual>
    <visual>
      <origin xyz="0 0.21 1.16"/>
      <geometry><sphere radius="0.1"/></geometry>
      <material name="skin"/>
    </visual>
  </link>

  <joint name="shoulder_abduction" type="revolute">
    <parent link="base_link"/>
    <child link="yoke"/>
    <origin xyz="0 0 1"/>
    <axis xyz="-1 0 0"/>
    <limit lower="-0.2" upper="1.5" effort="60" velocity="3"/>
    <dynamics damping="0.5" friction="1.5"/>
  </joint>
  <link name="yoke">
    <inertial>
      <origin xyz="-0.12 -0.06 0"/>
      <mass value="1.5"/>
      <inertia ixx="0.006" iyy="0.008" izz="0.012" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual>
      <origin xyz="-0.19 -0.06 0"/>
      <geometry><box size="0.04 0.18 0.07"/></geometry>
      <material name="carbon"/>
    </visual>
    <visual>
      <origin xyz="-0.09 -0.13 0"/>
      <geometry><box size="0.24 0.04 0.07"/></geometry>
      <material name="carbon"/>
    </visual>
  </link>

  <joint name="shoulder_flexion" type="revolute">
    <parent link="yoke"/>
    <child link="upper_beam"/>
    <axis xyz="0 -1 0"/>
    <limit lower="-0.2" upper="1.75" effort="60" velocity="3"/>
    <dynamics damping="0.5" friction="1.5"/>
  </joint>
  <link name="upper_beam">
    <inertial>
      <origin xyz="0 -0.09 -0.07"/>
      <mass value="1.5"/>
      <inertia ixx="0.006" iyy="0.006" izz="0.002" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual>
      <origin xyz="0 -0.09 -0.06"/>
      <geometry><box size="0.07 0.04 0.2"/></geometry>
      <material name="carbon"/>
    </visual>
  </link>

  <joint name="shoulder_rotation" type="revolute">
    <parent link="upper_beam"/>
    <child link="cuff"/>
    <axis xyz="0 0 1"/>
    <limit lower="-1" upper="1" effort="30" velocity="3"/>
    <dynamics damping="0.3" friction="0.8"/>
  </joint>
  <link name="cuff">
    <inertial>
      <origin xyz="0 -0.05 -0.21"/>
      <mass value="1.6"/>
      <inertia ixx="0.008" iyy="0.008" izz="0.006" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual>
      <origin xyz="0 0 -0.17"/>
      <geometry><cylinder radius="0.085" length="0.03"/></geometry>
      <material name="frame"/>
    </visual>
    <visual>
      <origin xyz="0 -0.08 -0.245"/>
      <geometry><box size="0.06 0.03 0.15"/></geometry>
      <material name="carbon"/>
    </visual>
  </link>

  <joint name="elbow_flexion" type="revolute">
    <parent link="cuff"/>
    <child link="fore_beam"/>
    <origin xyz="0 0 -0.3"/>
    <axis xyz="0 -1 0"/>
    <limit lower="0" upper="2.2" effort="30" velocity="3"/>
    <dynamics damping="0.3" friction="0.8"/>
  </joint>
  <link name="fore_beam">
    <inertial>
      <origin xyz="0 -0.05 -0.13"/>
      <mass value="1.1"/>
      <inertia ixx="0.007" iyy="0.007" izz="0.002" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual>
      <origin xyz="0 -0.06 -0.11"/>
      <geometry><box size="0.05 0.025 0.26"/></geometry>
      <material name="carbon"/>
    </visual>
  </link>

  <joint name="pronation" type="revolute">
    <parent link="fore_beam"/>
    <child link="handle"/>
    <origin xyz="0 0 -0.33"/>
    <axis xyz="0 0 1"/>
    <limit lower="-1.4" upper="1.4" effort="0" velocity="6"/>
    <dynamics damping="0.05" friction="0.05"/>
  </joint>
  <link name="handle">
    <inertial>
      <mass value="0.3"/>
      <inertia ixx="0.0005" iyy="0.0005" izz="0.0005" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual>
      <origin xyz="0 0 0.09"/>
      <geometry><cylinder radius="0.06" length="0.02"/></geometry>
      <material name="frame"/>
    </visual>
    <visual>
      <origin rpy="0 1.5708 0"/>
      <geometry><cylinder radius="0.018" length="0.14"/></geometry>
      <material name="sensor"/>
    </visual>
  </link>

  <!-- The wearer's arm moves in the sagittal plane. Its masses are those of a 75 kg person. -->
  <joint name="wearer_shoulder" type="revolute">
    <parent link="base_link"/>
    <child link="wearer_upper_arm"/>
    <origin xyz="0 0 1"/>
    <axis xyz="0 -1 0"/>
    <limit lower="-0.8" upper="3" effort="200" velocity="10"/>
    <dynamics damping="0.3"/>
  </joint>
  <link name="wearer_upper_arm">
    <inertial>
      <origin xyz="0 0 -0.131"/>
      <mass value="2.1"/>
      <inertia ixx="0.02" iyy="0.02" izz="0.002" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual>
      <origin xyz="0 0 -0.15"/>
      <geometry><cylinder radius="0.045" length="0.3"/></geometry>
      <material name="skin"/>
    </visual>
  </link>

  <joint name="wearer_elbow" type="revolute">
    <parent link="wearer_upper_arm"/>
    <child link="wearer_forearm"/>
    <origin xyz="0 0 -0.3"/>
    <axis xyz="0 -1 0"/>
    <limit lower="0" upper="2.6" effort="200" velocity="10"/>
    <dynamics damping="0.15"/>
  </joint>
  <link name="wearer_forearm">
    <inertial>
      <origin xyz="0 0 -0.18"/>
      <mass value="1.65"/>
      <inertia ixx="0.025" iyy="0.025" izz="0.001" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual>
      <origin xyz="0 0 -0.15"/>
      <geometry><cylinder radius="0.035" length="0.3"/></geometry>
      <material name="skin"/>
    </visual>
    <visual>
      <origin xyz="0 0 -0.33"/>
      <geometry><sphere radius="0.042"/></geometry>
      <material name="skin"/>
    </visual>
  </link>
</robot>
