format_version: 1
protocol: aic_up_two_joints
experiment: aic_up_two_joints
description: Flexion and deviation of the wrist each move and stiffen a joint of the Puma 560.
include: [shared/wrist.yaml]

arguments:
  joint: {default: "joint2,joint1", description: "the joints that flexion and deviation drive"}

nodes:
  participant:
    parameters: {joints: 2}
  recorded_participant:
    parameters: {joints: 2}
  aic_up_controller:
    package: aic_up_controller
    executable: aic_up_controller
    replay: true
    parameters: {model: $(model)}
    parameters_when:
      adapt=true: {model: ""}
  protocol:
    executable: aic_up_two_joints
    parameters_when:
      source=file,bag: {passive: true}
