format_version: 1
protocol: nms_isometric
experiment: nms_isometric
description: Reach force targets in the L-Exos, and fit shoulder and elbow torque to EMG.
include: [shared/run.yaml, shared/adapt.yaml]

arguments:
  preset: {default: buongiorno}
  step: {default: "0.02"}
  limb: {description: "a file of muscles and segments; by default the paper's four-muscle arm"}
  body_mass: {description: "the participant's mass (kg); by default the limb file's"}
  method: {default: all, choices: [all, linear, ga, nonlinear], description: "which fits to make"}

nodes:
  participant:
    executable: lexos_wearer
  nms_torque:
    package: nms_torque
    executable: nms_torque
    replay: true
    parameters: {model: $(model), angles: person, guard: $(guard)}
    parameters_when:
      angle=: {angles: robot}
      source=file,bag: {angles: person}
      adapt=true: {model: ""}
  plant:
    package: sim_plant
    executable: lexos
    parameters: {speed: $(speed), seed: $(seed), handle: false}
    parameters_when:
      source=sim: {handle: true}
  protocol:
    executable: nms_isometric
    parameters: {limb: $(limb), body_mass: $(body_mass), method: $(method)}
    parameters_when:
      source=file,bag: {passive: true}
