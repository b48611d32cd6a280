# EMG sets the stiffness of a real arm. Copy this file, and read docs/robots.md first.
# The limits are examples for a small arm: choose every one for your robot.
format_version: 1
include: [tele_impedance.yaml]
description: EMG sets the Cartesian stiffness of a real robot, through the safety bridge.

arguments:
  controller:
    default: crisp
    choices: [crisp, mayr, fzi, admittance, topics]
    description: "the robot's controller"
  robot: {description: "the robot's URDF, to check its pose and keep clear of its limits"}
  # The robot stays where it is until something publishes bridge/goal.
  task: {default: free}

nodes:
  plant: null
  protocol:
    parameters: {robot: real}
  bridge:
    package: impedance_bridge
    executable: impedance_bridge
    replay: false
    parameters:
      controller: $(controller)
      position_topic: current_pose
      # Translation, then rotation.
      stiffness_min: [100.0, 10.0]  # N/m, N·m/rad
      stiffness_safe: [200.0, 15.0]
      stiffness_max: [900.0, 40.0]
      mass: [5.0, 0.1]  # kg, kg·m²
      max_speed: [0.1, 0.5]  # m/s, rad/s
      max_offset: [0.05, 0.3]  # m, rad
      max_distance: [0.15, 0.9]
      # x, y, z in the frame of the pose, m.
      target_min: [0.3, -0.3, 0.2]
      target_max: [0.7, 0.3, 0.7]
    parameters_when:
      # What the controller's task.d_pos_* and task.d_rot_* are set to.
      controller=crisp: {fixed_damping: [60.0, 2.0]}
      controller=fzi:
        position_topic: cartesian_compliance_controller/current_pose
        # The push that moves the arm at 1 m/s and at 1 rad/s, with no stiffness.
        fixed_damping: [60.0, 2.0]
