format_version: 1
protocol: aic_up_reaching
experiment: aic_up_reaching
description: Reach for targets, freely and through a force field, by AIC-UP or a neural network.
include: [shared/wrist.yaml]

arguments:
  controller: {default: aic_up, choices: [aic_up, baseline], description: "which one to test"}
  amputee: {default: "false", choices: ["false", "true"], description: "train on the cue, and ask every ten trials"}

nodes:
  aic_up_controller:
    package: aic_up_controller
    executable: aic_up_controller
    when: {controller: [aic_up]}
    replay: true
    parameters: {model: $(model)}
    parameters_when:
      adapt=true: {model: ""}
  baseline_controller:
    package: aic_up_controller
    executable: baseline_controller
    when: {controller: [baseline]}
    replay: true
    parameters: {model: $(model), joint: $(joint)}
    parameters_when:
      adapt=true: {model: ""}
  protocol:
    executable: aic_up_reaching
    parameters: {controller: $(controller), amputee: $(amputee)}
    parameters_when:
      source=file,bag: {passive: true}
