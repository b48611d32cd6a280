# The four-muscle arm of Buongiorno et al. (2018), in the sagittal plane. SI units, angles in rad.
# Muscle constants are those of Holzbaur et al. (2005); the cubics are fits to that model's paths.
# Copy this file to describe other muscles and joints: see docs/methods/nms-torque.md.
format_version: 1
body_mass: 75.0
delay: 0.08

# From the trunk outwards. Flexion is positive, and the arm hangs straight down at zero.
joints:
  - name: shoulder_flexion
    range: [0.0, 1.5708]
    segment: {length: 0.30, mass_fraction: 0.028}
  - name: elbow_flexion
    range: [0.0, 2.0944]
    segment: {length: 0.43, mass_fraction: 0.022, handle: 0.33}

# Polynomials are in ascending powers. A muscle's length is the sum of its `length` polynomials.
muscles:
  - name: BB  # biceps brachii, long head
    max_force: 624.3
    optimal_length: 0.1157
    tendon_length: 0.2723
    length:
      shoulder_flexion: [0.43075, -0.00818, 0.00331, -0.00244]
      elbow_flexion: [0.0, -0.01064, -0.01422, 0.00134]
    moment_arm:
      shoulder_flexion: [0.00820, -0.00388, 0.00432, -0.00122]
      elbow_flexion: [0.01312, 0.01645, 0.00991, -0.00449]
  - name: TB  # triceps brachii, long head
    max_force: 798.52
    optimal_length: 0.134
    tendon_length: 0.143
    pennation: 0.20944
    length:
      shoulder_flexion: [0.27788, 0.00923, 0.01810, -0.00591]
      elbow_flexion: [0.0, 0.02478, -0.00157, -0.00001]
    moment_arm:
      shoulder_flexion: [-0.01555, -0.01317, 0.00434, 0.00113]
      elbow_flexion: [-0.02082, -0.01309, 0.01689, -0.00498]
  - name: AD  # anterior deltoid
    max_force: 1142.6
    optimal_length: 0.0976
    tendon_length: 0.093
    pennation: 0.38397
    length:
      shoulder_flexion: [0.20426, -0.03672, -0.01335, 0.00741]
    moment_arm:
      shoulder_flexion: [0.03878, 0.01447, -0.00407, -0.00762]
  - name: PD  # posterior deltoid
    max_force: 259.88
    optimal_length: 0.1367
    tendon_length: 0.038
    pennation: 0.31416
    length:
      shoulder_flexion: [0.15440, 0.02984, -0.00601, 0.00029]
    moment_arm:
      shoulder_flexion: [-0.02915, 0.00944, 0.00140, -0.00044]
