<?xml version="1.0"?>
<!--
Unimation Puma 560, with the consensus parameters of Corke and Armstrong-Helouvry (1994) as
roboticstoolbox-python has them. The frame of link i is Denavit-Hartenberg frame i-1 turned by
joint i. At zero the upper arm is horizontal and the forearm points up.

Two published inertias are not those of a rigid body, and physics engines refuse them. Both are
replaced by values that give the same dynamics:
- Link 1 only turns about the vertical, so its mass and its other two moments have no effect.
- 0.004 kg m^2 about each axis normal to joint 3 moves from link 2 to link 3.

Joint 2 reaches -90 degrees instead of -45, so that the upper arm can swing evenly about the
horizontal. URDF has no rotor inertia: see sim_plant/puma_model.py.
-->
<robot name="puma560">
  <material name="cream"><color rgba="0.87 0.85 0.78 1"/></material>
  <material name="brown"><color rgba="0.33 0.25 0.20 1"/></material>
  <material name="steel"><color rgba="0.60 0.62 0.66 1"/></material>

  <link name="base_link">
    <visual>
      <origin xyz="0 0 0.015" rpy="0 0 0"/>
      <geometry><cylinder radius="0.2" length="0.03"/></geometry>
      <material name="brown"/>
    </visual>
    <visual>
      <origin xyz="0 0 0.305" rpy="0 0 0"/>
      <geometry><cylinder radius="0.082" length="0.55"/></geometry>
      <material name="cream"/>
    </visual>
    <visual>
      <origin xyz="-0.12 0 0.15" rpy="0 0 0"/>
      <geometry><cylinder radius="0.06" length="0.24"/></geometry>
      <material name="brown"/>
    </visual>
  </link>

  <joint name="joint1" type="revolute">
    <parent link="base_link"/>
    <child link="link1"/>
    <origin xyz="0 0 0" rpy="0 0 0"/>
    <axis xyz="0 0 1"/>
    <limit lower="-2.7925" upper="2.7925" effort="97.6" velocity="1.9"/>
  </joint>

  <link name="link1">
    <inertial>
      <origin xyz="0 0 0.67183" rpy="1.5707963267948966 0 0"/>
      <mass value="10"/>
      <inertia ixx="0.2" iyy="0.35" izz="0.2" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual>
      <origin xyz="0 0 0.63" rpy="0 0 0"/>
      <geometry><cylinder radius="0.086" length="0.1"/></geometry>
      <material name="cream"/>
    </visual>
    <visual>
      <origin xyz="0 -0.05 0.67183" rpy="1.5708 0 0"/>
      <geometry><cylinder radius="0.09" length="0.28"/></geometry>
      <material name="cream"/>
    </visual>
  </link>

  <joint name="joint2" type="revolute">
    <parent link="link1"/>
    <child link="link2"/>
    <origin xyz="0 0 0.67183" rpy="1.5707963267948966 0 0"/>
    <axis xyz="0 0 1"/>
    <limit lower="-1.5708" upper="3.9270" effort="186.4" velocity="1.5"/>
  </joint>

  <link name="link2">
    <inertial>
      <origin xyz="0.068 0.006 0.2275" rpy="0 0 0"/>
      <mass value="17.4"/>
      <inertia ixx="0.126" iyy="0.52" izz="0.539" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual>
      <origin xyz="-0.05 0 0.24" rpy="0 0 0"/>
      <geometry><box size="0.3 0.26 0.1"/></geometry>
      <material name="cream"/>
    </visual>
    <visual>
      <origin xyz="0.265 0.03 0.24" rpy="0 0 -0.15"/>
      <geometry><box size="0.34 0.15 0.1"/></geometry>
      <material name="cream"/>
    </visual>
    <visual>
      <origin xyz="0.265 -0.03 0.24" rpy="0 0 0.15"/>
      <geometry><box size="0.34 0.15 0.1"/></geometry>
      <material name="cream"/>
    </visual>
    <visual>
      <origin xyz="0.4318 0 0.24" rpy="0 0 0"/>
      <geometry><cylinder radius="0.08" length="0.1"/></geometry>
      <material name="cream"/>
    </visual>
    <visual>
      <origin xyz="0 0 0.296" rpy="0 0 0"/>
      <geometry><cylinder radius="0.06" length="0.012"/></geometry>
      <material name="brown"/>
    </visual>
  </link>

  <joint name="joint3" type="revolute">
    <parent link="link2"/>
    <child link="link3"/>
    <origin xyz="0.4318 0 0" rpy="0 0 0"/>
    <axis xyz="0 0 1"/>
    <limit lower="-3.9270" upper="0.7854" effort="89.4" velocity="2.4"/>
  </joint>

  <link name="link3">
    <inertial>
      <origin xyz="0 0.07 0.16415" rpy="-1.5707963267948966 0 0"/>
      <mass value="4.8"/>
      <inertia ixx="0.07" iyy="0.086" izz="0.0165" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual>
      <origin xyz="0 0 0.19" rpy="0 0 0"/>
      <geometry><cylinder radius="0.06" length="0.012"/></geometry>
      <material name="brown"/>
    </visual>
    <visual>
      <origin xyz="0 0 0.15005" rpy="0 0 0"/>
      <geometry><box size="0.15 0.18 0.075"/></geometry>
      <material name="cream"/>
    </visual>
    <visual>
      <origin xyz="0.03 0.22 0.15005" rpy="0 0 0.045"/>
      <geometry><box size="0.075 0.28 0.075"/></geometry>
      <material name="cream"/>
    </visual>
    <visual>
      <origin xyz="-0.009 0.22 0.15005" rpy="0 0 -0.19"/>
      <geometry><box size="0.075 0.28 0.075"/></geometry>
      <material name="cream"/>
    </visual>
  </link>

  <joint name="joint4" type="revolute">
    <parent link="link3"/>
    <child link="link4"/>
    <origin xyz="0.0203 0 0.15005" rpy="-1.5707963267948966 0 0"/>
    <axis xyz="0 0 1"/>
    <limit lower="-1.9199" upper="2.9671" effort="24.2" velocity="5.3"/>
  </joint>

  <link name="link4">
    <inertial>
      <origin xyz="0 0 0.4508" rpy="1.5707963267948966 0 0"/>
      <mass value="0.82"/>
      <inertia ixx="0.0018" iyy="0.0013" izz="0.0018" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual>
      <origin xyz="0 0 0.39" rpy="0 0 0"/>
      <geometry><cylinder radius="0.042" length="0.07"/></geometry>
      <material name="brown"/>
    </visual>
  </link>

  <joint name="joint5" type="revolute">
    <parent link="link4"/>
    <child link="link5"/>
    <origin xyz="0 0 0.4318" rpy="1.5707963267948966 0 0"/>
    <axis xyz="0 0 1"/>
    <limit lower="-1.7453" upper="1.7453" effort="20.1" velocity="5.1"/>
  </joint>

  <link name="link5">
    <inertial>
      <origin xyz="0 0 0" rpy="-1.5707963267948966 0 0"/>
      <mass value="0.34"/>
      <inertia ixx="0.0003" iyy="0.0004" izz="0.0003" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual>
      <origin xyz="0 0 0" rpy="0 0 0"/>
      <geometry><sphere radius="0.04"/></geometry>
      <material name="steel"/>
    </visual>
  </link>

  <joint name="joint6" type="revolute">
    <parent link="link5"/>
    <child link="link6"/>
    <origin xyz="0 0 0" rpy="-1.5707963267948966 0 0"/>
    <axis xyz="0 0 1"/>
    <limit lower="-4.6426" upper="4.6426" effort="21.3" velocity="5.7"/>
  </joint>

  <link name="link6">
    <inertial>
      <origin xyz="0 0 0.032" rpy="0 0 0"/>
      <mass value="0.09"/>
      <inertia ixx="0.00015" iyy="0.00015" izz="4e-05" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual>
      <origin xyz="0 0 0.025" rpy="0 0 0"/>
      <geometry><cylinder radius="0.015" length="0.05"/></geometry>
      <material name="steel"/>
    </visual>
    <visual>
      <origin xyz="0 0 0.052" rpy="0 0 0"/>
      <geometry><cylinder radius="0.026" length="0.008"/></geometry>
      <material name="brown"/>
    </visual>
  </link>

  <joint name="flange" type="fixed">
    <parent link="link6"/>
    <child link="tool0"/>
    <origin xyz="0 0 0.056" rpy="0 0 0"/>
  </joint>

  <link name="tool0"/>
</robot>
