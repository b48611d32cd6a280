protocol: aic_up_tracking
started: '2026-12-21T17:07:37.089701+00:00'
arguments:
  source: sim
  file: ''
  rate: ''
  emg: ''
  target: ''
  map: ''
  cocontraction: ''
  torque: ''
  force: ''
  angle: ''
  device: ''
  host: ''
  board: ''
  wait: ''
  view: none
  port: '8080'
  listen: 127.0.0.1
  model: model.yaml
  out: session_v1
  speed: '1'
  size: short
  seed: '0'
  namespace: ''
  resume: ''
  preset: ferrante
  step: '0.04'
  notch: ''
  participant.rate: '200'
nodes:
  participant:
    package: sim_plant
    executable: wrist_participant
    parameters:
      speed: '1'
      step: 0.04
      model: model.yaml
      seed: 0
      rate: 200.0
    remap: {}
    replay: false
  protocol:
    package: impedance_bringup
    executable: aic_up_tracking
    parameters:
      preset: ferrante
      step: 0.04
      notch: -1.0
      speed: '1'
      size: short
      seed: 0
      model: model.yaml
      out: session_v1
      resume: ''
      autostart: true
      passive: false
      push: 5.0
      playable: true
    remap: {}
    replay: false
  emg_processing:
    package: emg_processing
    executable: emg_processing
    parameters:
      preset: ferrante
      step: 0.04
      notch: -1.0
      model: model.yaml
    remap: {}
    replay: true
  signal_quality:
    package: emg_processing
    executable: signal_quality
    parameters:
      model: model.yaml
      preset: ferrante
    remap: {}
    replay: false
  recorder:
    package: impedance_core
    executable: recorder
    parameters:
      out: session_v1
      reserve: 20.0
    remap: {}
    replay: false
  aic_up_controller:
    package: aic_up_controller
    executable: aic_up_controller
    parameters:
      model: model.yaml
      joint: joint2
    remap: {}
    replay: true
  plant:
    package: sim_plant
    executable: puma_joint
    parameters:
      speed: '1'
      timeout: 0.25
      hold_stiffness: 100.0
      push: 0.0
    remap: {}
    replay: false
format_version: 1
