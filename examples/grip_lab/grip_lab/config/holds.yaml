format_version: 1
protocol: holds
experiment: holds
description: Hold the wrist at several angles, and compare a model's estimate with them.
include: [shared/run.yaml]

nodes:
  participant:
    executable: wrist_participant
  estimator:
    package: emg_processing
    executable: estimator
    replay: true
    parameters: {model: $(model)}
  protocol:
    package: grip_lab
    executable: holds
