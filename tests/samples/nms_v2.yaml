kind: nms
software: ''
channels: [lateral, medial]
preprocessing:
  highpass_hz: 20.0
  highpass_order: 2
  lowpass_hz: 500.0
  lowpass_order: 4
  notch_hz: [50.0]
  notch_width_hz: 2.0
  rectify: true
  smoothing: lowpass
  smoothing_hz: 5.0
  smoothing_order: 2
  window_s: 0.16
  step_s: 0.01
  rest: null
  mvc: null
  noise: null
  pools: []
  whitening: null
angle_columns: [knee, ankle]
angle_unit: rad
pose: []
drives:
  gastrocnemius: [lateral, medial]
  soleus: [medial]
reversed_angles: [knee]
reversed_torques: [ankle]
limb:
  format_version: 2
  source: leg.osim
  body_mass: 75.0
  delay: 0.08
  short_range_stiffness: 23.4
  joints:
  - name: knee
    range: [-2.0, 0.1]
    cubic_range: null
    segment: null
  - name: ankle
    range: [-0.6, 0.5]
    cubic_range: null
    segment: null
  muscles:
  - name: gastrocnemius
    max_force: 1500.0
    optimal_length: 0.06
    tendon_length: 0.39
    pennation: 0.3
    nonlinearity: -0.2
    width: 0.31
    passive_gain: 4.89
    passive_exponent: 3.64
    max_velocity: 10.0
    tendon_strain: 0.033
    length:
      knee: [0.45, 0.02]
      ankle: [0.0, 0.04]
    moment_arm: {}
    correction:
      points: {knee: 5, ankle: 3}
      length: 1e-05*eNpjYECACUD87v///xeAeB2Q/QhIrwLixUD2HSA9G4jzgex7QHoJEAMA8t4gfA==
      moment_arm: {knee: 1e-05*eNpjYECABCD+8v///wdAXAJkvwHSx4E4B8h+AaT3ArEXkP0KSB8CYgDmriBL,
        ankle: 1e-05*eNpjYECABf///+cB0gpA3ANkiwBpSyCeAmRLAGlnIN4GZIsBaTsgBgCulw+T}
  - name: soleus
    max_force: 3500.0
    optimal_length: 0.05
    tendon_length: 0.25
    pennation: 0.0
    nonlinearity: -0.2
    width: 0.31
    passive_gain: 4.89
    passive_exponent: 3.64
    max_velocity: 10.0
    tendon_strain: 0.049
    length:
      ankle: [0.292, 0.04]
    moment_arm: {}
    correction: null
  - name: vastus
    max_force: 1900.0
    optimal_length: 0.084
    tendon_length: 0.157
    pennation: 0.0
    nonlinearity: -0.2
    width: 0.31
    passive_gain: 4.89
    passive_exponent: 3.64
    max_velocity: 10.0
    tendon_strain: 0.049
    length:
      knee: [0.2, -0.04]
    moment_arm: {}
    correction: null
  height:
    points: {knee: 5, ankle: 3}
    length: 1e-07*eNpjYEAA990MDMIv//+/euD//5bHDAyHr///rzzx/3+eKwwMvhf+/59a8///6gkMDC1X/v836fj/HwC7cx2W
    moment_arm: {}
joints:
  ankle:
    method: coupled
    parameters: {}
    scores: {}
    choice: {}
    stiffness: {scale: 1.2, rest: 10.0, factor: 1.4, anchor: ankle.yaml}
movement:
  kind: coupled
  muscles:
    gastrocnemius: {strength: 1.3, nonlinearity: -1.0, optimal_length: 0.06, stretch: 0.002,
      width: 0.31, passive_gain: 4.89, max_velocity: 10.0, tendon_strain: 0.033, delay: 0.08,
      rise: 0.01, fall: 0.04, smoothing: 0.01}
    soleus: {strength: 1.3, nonlinearity: -1.0, optimal_length: 0.05, stretch: 0.002,
      width: 0.31, passive_gain: 4.89, max_velocity: 10.0, tendon_strain: 0.049, delay: 0.08,
      rise: 0.01, fall: 0.04, smoothing: 0.01}
    vastus: {strength: 1.3, nonlinearity: -1.0, optimal_length: 0.084, stretch: 0.002,
      width: 0.31, passive_gain: 4.89, max_velocity: 10.0, tendon_strain: 0.049, delay: 0.08,
      rise: 0.01, fall: 0.04, smoothing: 0.01}
  passive:
    ankle:
      offset: 3.0
      stiffness: 12.0
      below: 5.0
      above: 20.0
      damping: 0.3
      weight: 0.8
      coupling:
        knee: [0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9]
  spans:
    knee: {low: -1.2, high: 0.0, speed: 5.0}
    ankle: {low: -0.3, high: 0.2, speed: 3.0}
held_out: {}
warnings: []
signal: null
format_version: 2
