# Estimated torque moves a real exoskeleton. Copy this file, and read docs/robots.md first.
# The names and limits are examples: choose every one for your device.
format_version: 1
include: [nms_admittance.yaml]
description: Torque estimated from EMG moves a real exoskeleton, through the safety bridge.

arguments:
  robot: {description: "the device's URDF, to keep clear of its limits"}
  # The run has a joint_states of its own, so it keeps out of the device's namespace.
  namespace: {default: emg}

nodes:
  plant: null
  protocol:
    # Enable the bridge, then start the task.
    parameters: {autostart: false}
  bridge:
    package: impedance_bridge
    executable: impedance_bridge
    parameters:
      controller: forward
      robot: $(robot)
      position_topic: /joint_states
      position_controller: /forward_position_controller
      stiffness_controller: /forward_stiffness_controller
      damping_controller: /forward_damping_controller
      space: joint
      joints: [shoulder_flexion, elbow_flexion]  # as in the controllers' own `joints`
      follow: [shoulder_flexion, elbow_flexion]  # or REFERENCE_NAME=DEVICE_NAME
      # Any estimate is above this range, so the device is at stiffness_max while active.
      estimate_topic: joint_stiffness
      estimate_min: [-2.0]
      estimate_max: [-1.0]
      stiffness_min: [30.0]  # N·m/rad
      stiffness_safe: [30.0]
      stiffness_max: [300.0]
      mass: [1.0, 0.3]  # kg·m²
      max_speed: [1.5]  # rad/s
      max_offset: [0.2]  # rad
      target_min: [0.0, 0.2]  # rad
      target_max: [1.5, 2.05]
