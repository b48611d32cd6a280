kind: baseline
channels: [flexor, extensor]
preprocessing:
  highpass_hz: 20.0
  highpass_order: 4
  lowpass_hz: 500.0
  lowpass_order: 4
  notch_hz: []
  notch_width_hz: 2.0
  rectify: true
  smoothing: rms
  smoothing_hz: 2.0
  smoothing_order: 2
  window_s: 0.16
  step_s: 0.04
  rest: [0.0, 0.0]
  mvc: [0.0002, 0.0002]
  noise: null
  pools: []
  whitening: null
network:
  hidden:
  - [2.0, -2.0]
  hidden_bias: [0.0]
  output: [0.8]
  output_bias: 0.0
pair: [flexor, extensor]
scores: {max_torque: 80.0}
format_version: 1
