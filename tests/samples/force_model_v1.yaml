kind: force
channels: [flexor, extensor, spare]
targets: [Fx]
preprocessing:
  highpass_hz: 20.0
  highpass_order: 4
  lowpass_hz: 450.0
  lowpass_order: 4
  notch_hz: []
  notch_width_hz: 2.0
  rectify: true
  smoothing: lowpass
  smoothing_hz: 1.0
  smoothing_order: 2
  window_s: 0.16
  step_s: 0.01
  rest: [1.0e-05, 1.0e-05, 1.0e-05]
  mvc: [0.0004, 0.0004, 0.0004]
  noise: null
  pools: []
  whitening: null
matrix:
- [-100.0, 100.0, 0.0]
offset: [1.0]
delay_s: 0.05
curvature: 0.0
excluded: [spare]
postures:
  joints: [elbow]
  angles:
  - [0.0]
  - [1.0]
  matrices:
  - - [-80.0, 80.0, 0.0]
  - - [-120.0, 120.0, 0.0]
  offsets:
  - [0.0]
  - [2.0]
stiffness_scale: {gain: 400.0, offset: 50.0, measured: true}
stiffness_matrix:
  terms:
  - - [50.0]
  - - [300.0]
  - - [300.0]
  - - [0.0]
  floor: 10.0
  ceiling: 5000.0
  r2: 0.9
scores:
  method: 5-fold cross-validation
  r2: [0.9]
  rmse: [3.0]
  ridge: 0.01
  emg_lead_s: 0.06
  wild_fraction: 0.0
warnings: [channel spare is dead (flat); it is left out]
format_version: 1
