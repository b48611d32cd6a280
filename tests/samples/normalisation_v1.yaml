kind: normalisation
channels: [emg1, emg2, emg3, emg4, emg5, emg6, emg7, emg8]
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
  rest: [6.392011384255855e-06, 9.693162236365137e-06, 8.337679746095913e-06, 6.8000360254461795e-06,
    5.857589981177743e-06, 7.466946019794642e-06, 6.5584544141434315e-06, 6.07383232875333e-06]
  mvc: [0.0001887807417809712, 0.0004504915125085003, 0.00024251575799286515, 0.0001968327672077468,
    0.00012093094821127696, 0.00020605701406813164, 0.0001758803309628022, 0.00020645677811398323]
  noise: null
  pools: []
  whitening: null
format_version: 1
