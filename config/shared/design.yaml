# What runs a config's `design`: a wrist's EMG drives joint 2 of the simulated Puma 560.
format_version: 1
experiment: design
description: An experiment of your own.
include: [shared/wrist.yaml]

nodes:
  aic_up_controller: null
  controller:
    package: impedance_protocols
    executable: condition_controller
    replay: true
    parameters: {model: $(model), joint: $(joint), guard: $(guard), design: $(design)}
    parameters_when:
      adapt=true: {model: ""}
  protocol:
    executable: designed
    parameters: {design: $(design), person: $(person)}
    parameters_when:
      source=file,bag: {passive: true}
