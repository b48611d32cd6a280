<?xml version="1.0"?>
<!-- A picture of an elbow in a manipulandum, for the views only. At zero it is bent by 90 degrees. -->
<robot name="elbow">
  <material name="skin"><color rgba="0.85 0.68 0.57 1"/></material>
  <material name="frame"><color rgba="0.45 0.47 0.52 1"/></material>

  <link name="base_link">
    <visual>
      <origin xyz="0 0 0.28"/>
      <geometry><cylinder radius="0.035" length="0.56"/></geometry>
      <material name="frame"/>
    </visual>
    <visual>
      <origin xyz="0 0.15 0.64" rpy="1.5708 0 0"/>
      <geometry><cylinder radius="0.045" length="0.3"/></geometry>
      <material name="skin"/>
    </visual>
    <visual>
      <origin xyz="0 0 0.64"/>
      <geometry><sphere radius="0.046"/></geometry>
      <material name="skin"/>
    </visual>
  </link>

  <joint name="elbow" type="revolute">
    <parent link="base_link"/>
    <child link="forearm"/>
    <origin xyz="0 0 0.64"/>
    <axis xyz="0 0 1"/>
    <limit lower="-1.5708" upper="1.2" effort="100" velocity="10"/>
  </joint>

  <link name="forearm">
    <visual>
      <origin xyz="0.15 0 0" rpy="0 1.5708 0"/>
      <geometry><cylinder radius="0.035" length="0.3"/></geometry>
      <material name="skin"/>
    </visual>
    <visual>
      <origin xyz="0.15 0 -0.06"/>
      <geometry><box size="0.4 0.05 0.03"/></geometry>
      <material name="frame"/>
    </visual>
    <visual>
      <origin xyz="0.33 0 0"/>
      <geometry><cylinder radius="0.016" length="0.13"/></geometry>
      <material name="frame"/>
    </visual>
  </link>

  <joint name="grip" type="fixed">
    <parent link="forearm"/>
    <child link="handle"/>
    <origin xyz="0.33 0 0"/>
  </joint>

  <link name="handle"/>
</robot>
