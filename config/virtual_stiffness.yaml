format_version: 1
protocol: virtual_stiffness
experiment: virtual_stiffness
description: Force moves a cursor, and the null space of the EMG-to-force matrix steadies it.
include: [shared/run.yaml, shared/adapt.yaml]

arguments:
  preset: {default: borzelli}
  shake: {description: "the cursor's unresisted swing in each perturbed block, in MVF; by default 0.04,0.05,0.06"}
  timeout: {description: "time allowed for a target (s); by default 5"}
  refit: {default: "true", choices: ["true", "false"], description: "fit H again after the co-contraction block"}

nodes:
  participant:
    executable: force_participant
  emg_to_force:
    package: virtual_stiffness
    executable: emg_to_force
    replay: true
    parameters: {model: $(model)}
    parameters_when:
      adapt=true: {model: ""}
  null_space_stiffness:
    package: virtual_stiffness
    executable: null_space_stiffness
    replay: true
    parameters: {model: $(model)}
    parameters_when:
      adapt=true: {model: ""}
  cursor:
    package: sim_plant
    executable: force_cursor
    replay: true
  protocol:
    executable: virtual_stiffness
    parameters: {shake: $(shake), timeout: $(timeout), refit: $(refit)}
    parameters_when:
      source=file,bag: {passive: true}
