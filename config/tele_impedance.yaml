format_version: 1
protocol: tele_impedance
experiment: tele_impedance
description: EMG sets the Cartesian stiffness of the whole Puma 560, through the safety bridge.
include: [shared/run.yaml, shared/arm.yaml]

arguments:
  estimator:
    default: aic_up
    choices: [aic_up, virtual_stiffness, nms, ramp]
    description: "the method that estimates stiffness"
  task:
    default: compare
    choices: [compare, free]
    description: "compare EMG with fixed stiffness, or follow bridge/goal until stopped"
  # The estimator's model chooses the filters.
  preset: null

nodes:
  participant:
    executable: tele_participant
    parameters_when:
      estimator=virtual_stiffness: {body: isometric_arm}
      estimator=nms: {body: held_arm}
      estimator=ramp: {body: elbow}
  emg_processing:
    parameters: {preset: null}
  signal_quality:
    parameters: {preset: null}
  aic_up_controller:
    package: aic_up_controller
    executable: aic_up_controller
    when: {estimator: [aic_up]}
    replay: true
    parameters: {model: $(model)}
  null_space_stiffness:
    package: virtual_stiffness
    executable: null_space_stiffness
    when: {estimator: [virtual_stiffness]}
    replay: true
    parameters: {model: $(model)}
  nms_torque:
    package: nms_torque
    executable: nms_torque
    when: {estimator: [nms]}
    replay: true
    parameters: {model: $(model), angles: person, guard: $(guard)}
  impedance_estimator:
    package: joint_impedance
    executable: impedance_estimator
    when: {estimator: [ramp]}
    replay: true
    parameters: {model: $(model)}
  bridge:
    package: impedance_protocols
    executable: sim_bridge
    replay: true
    parameters:
      speed: $(speed)
      robot: $(robot)
      tool: $(tool)
      # Translation, then rotation.
      stiffness_min: [300.0, 30.0]
      stiffness_safe: [500.0, 30.0]
      stiffness_max: [3000.0, 100.0]
      max_offset: [0.15, 0.5]
    parameters_when:
      estimator=virtual_stiffness: {estimate_topic: virtual_stiffness, estimate_names: [stiffness]}
      estimator=nms: {estimate_topic: joint_stiffness}
  plant:
    package: sim_plant
    executable: puma_arm
    parameters: {speed: $(speed)}
  protocol:
    executable: tele_impedance
    parameters: {estimator: $(estimator), task: $(task), source: $(source), preset: null}
    parameters_when:
      # A recording cannot follow instructions.
      source=file,bag: {measure_range: false}
