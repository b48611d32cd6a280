# AIC-UP moves and stiffens a joint of a real arm. Copy this file, and read docs/robots.md first.
# The names and limits are examples: choose every one for your robot.
format_version: 1
include: [aic_up_tracking.yaml]
description: EMG moves and stiffens a joint of a real robot, through the safety bridge.

arguments:
  controller: {default: forward, choices: [forward, kuka, topics], description: "the robot's controller"}
  robot: {description: "the robot's URDF, to keep clear of its limits"}
  joint: {default: joint_a6}
  # The run has a joint_states of its own, so it keeps out of the robot's namespace.
  namespace: {default: emg}

nodes:
  plant: null
  protocol:
    # Enable the bridge, then start the task. Only a simulated robot can be pushed.
    parameters: {autostart: false, push: 0.0}
  bridge:
    package: impedance_bridge
    executable: impedance_bridge
    parameters:
      controller: $(controller)
      robot: $(robot)
      tool: $(tool)
      position_topic: /joint_states
      position_controller: /forward_position_controller
      stiffness_controller: /forward_stiffness_controller
      damping_controller: /forward_damping_controller
      space: joint
      # As in the controllers' own `joints`. Those that do not follow the EMG keep their place.
      joints: [joint_a1, joint_a2, joint_a3, joint_a4, joint_a5, joint_a6, joint_a7]
      follow: $(joint)
      neutral: [0.0]  # rad, where it goes while the wrist is straight
      estimate_min: [20.0]  # N·m/rad, as AIC-UP gives them
      estimate_max: [200.0]
      stiffness_min: [400.0, 400.0, 400.0, 400.0, 100.0, 20.0, 50.0]  # N·m/rad
      stiffness_safe: [400.0, 400.0, 400.0, 400.0, 100.0, 40.0, 50.0]
      stiffness_max: [400.0, 400.0, 400.0, 400.0, 100.0, 200.0, 50.0]
      mass: [3.0, 3.0, 1.0, 1.0, 0.15, 0.15, 0.1]  # kg·m²
      damping_ratio_max: 1.0
      max_speed: [1.0]  # rad/s
      max_offset: [0.2]  # rad
      target_min: [-2.9, -2.0, -2.9, -2.0, -2.9, -0.9, -3.0]  # rad
      target_max: [2.9, 2.0, 2.9, 2.0, 2.9, 0.9, 3.0]
    parameters_when:
      controller=kuka: {controller_name: /joint_group_impedance_controller}
