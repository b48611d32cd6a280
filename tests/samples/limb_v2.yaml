source: leg.osim
body_mass: 75.0
delay: 0.08
short_range_stiffness: 23.4
joints:
- name: knee
  range: [-2.0, 0.1]
- name: ankle
  range: [-0.6, 0.5]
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
height:
  points: {knee: 5, ankle: 3}
  length: 1e-07*eNpjYEAA990MDMIv//+/euD//5bHDAyHr///rzzx/3+eKwwMvhf+/59a8///6gkMDC1X/v836fj/HwC7cx2W
  moment_arm: {}
format_version: 2
