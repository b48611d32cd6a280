format_version: 1
protocol: aic_up_tracking
experiment: aic_up_tracking
description: EMG moves and stiffens joint 2 of the Puma 560, by AIC-UP.
include: [shared/run.yaml, shared/arm_joints.yaml]

nodes:
  participant:
    executable: wrist_participant
  aic_up_controller:
    package: aic_up_controller
    executable: aic_up_controller
    replay: true
    parameters: {model: $(model)}
  plant:
    package: sim_plant
    executable: puma_joint
    parameters: {speed: $(speed)}
  protocol:
    executable: aic_up_tracking
    parameters_when:
      source=file,bag: {passive: true}
      source=sim: {playable: true}
