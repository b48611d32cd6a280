format_version: 1
protocol: ramp_impedance
experiment: ramp_impedance
description: Elbow stiffness and viscosity from fixed and ramp perturbation trials, then from EMG.
include: [shared/run.yaml]

arguments:
  method: {default: corrected, choices: [corrected, paper], description: "the preprocessing and the solver"}
  viscosity: {default: linear, choices: [linear, sqrt], description: "how viscosity grows with effort"}

nodes:
  participant:
    executable: elbow_participant
    parameters: {rate: 4096}
  plant:
    package: sim_plant
    executable: manipulandum
    when: {source: [sim]}
    parameters: {seed: $(seed)}
  person_sensors:
    parameters: {max_rate: 1000}
  impedance_estimator:
    package: joint_impedance
    executable: impedance_estimator
    replay: true
    parameters: {model: $(model)}
  protocol:
    executable: ramp_impedance
    parameters: {method: $(method), viscosity: $(viscosity)}
    parameters_when:
      source=sim: {pause: 0.6, max_load: 17}
      source=file,bag: {passive: true}
