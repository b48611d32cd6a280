kind: impedance
inertia: 0.06005560096443586
damping: 0.8877437798974375
stiffness: 30.849628782591783
intervals:
  inertia: [0.05999992769182579, 0.060111274237045924]
  damping: [0.8437638761692714, 0.9317236836256035]
  stiffness: [29.176526645016995, 32.52273092016657]
scores: {held_out_vaf: 0.9890656377052682}
warnings: []
law:
  schedule: emg
  viscosity: linear
  inertia: 0.06005560096443586
  damping: 0.28994164351536855
  stiffness: 0.6082465029522762
  damping_gains: [1.7239229907375284, 2.0914958620001998]
  stiffness_gains: [88.36007815973944, 104.59201483031028]
  largest_inputs: [0.4313034242563127, 0.4784999301204661]
method: corrected
bandwidth_hz: 15.0
torque_column: torque
torque_reversed: false
trials: []
channels: [triceps2, biceps2]
muscles:
- [triceps2]
- [biceps2]
preprocessing:
  highpass_hz: 15.0
  highpass_order: 8
  lowpass_hz: 1800.0
  lowpass_order: 4
  notch_hz: [50.0, 60.0]
  notch_width_hz: 2.0
  rectify: true
  smoothing: lowpass
  smoothing_hz: 2.0
  smoothing_order: 2
  window_s: 0.16
  step_s: 0.01
  rest: null
  mvc: [0.7675965513075961, 0.7580683305224669]
  noise: null
  pools:
  - [0]
  - [1]
  whitening:
    step_hz: 16.129032258064516
    signal:
    - [7.614e-12, 1.161e-10, 3.234e-10, 3.721e-10, 4.746e-10, 5.085e-10, 4.32e-10,
      2.949e-10, 2.072e-10, 1.369e-10, 7.198e-11, 3.129e-11, 1.052e-11, 2.894e-12,
      6.307e-13, 5.085e-16]
    - [3.506e-11, 6.268e-10, 1.988e-09, 2.04e-09, 1.779e-09, 1.872e-09, 1.566e-09,
      1.181e-09, 8.864e-10, 5.275e-10, 2.77e-10, 1.422e-10, 4.587e-11, 1.522e-11,
      3.233e-12, 6.939e-13]
    noise:
    - [1.326e-14, 1.13e-13, 2.122e-13, 2.255e-13, 1.981e-13, 2.223e-13, 2.301e-13,
      2.567e-13, 1.831e-13, 2.133e-13, 1.989e-13, 1.823e-13, 2.296e-13, 2.626e-13,
      2.412e-13, 2.555e-13]
    - [1.224e-14, 1.311e-13, 2.392e-13, 1.959e-13, 1.941e-13, 2.442e-13, 2.479e-13,
      2.427e-13, 2.571e-13, 2.291e-13, 2.293e-13, 2.28e-13, 2.224e-13, 2.549e-13,
      2.085e-13, 1.899e-13]
    signal_power: [4.824e-08, 2.095e-07]
    noise_power: [5.222e-11, 5.366e-11]
format_version: 1
