# The four-muscle arm of Buongiorno et al. (2018), in the sagittal plane. SI units, angles in rad.
# Muscle constants are those of Holzbaur et al. (2005); the cubics are fits to that model's paths.
# Copy this file to describe other muscles and joints: see docs/limbs.md.
format_version: 2
body_mass: 75.0
delay: 0.08

# From the trunk outwards. Flexion is positive, and the arm hangs straight down at zero.
joints:
  - name: shoulder_flexion
    range: [0.0, 3.1416]
    cubic_range: [0.0, 1.7017]
    segment: {length: 0.30, mass_fraction: 0.028}
  - name: elbow_flexion
    range: [0.0, 2.0944]
    segment: {length: 0.43, mass_fraction: 0.022, handle: 0.33}

# Polynomials are in ascending powers. A muscle's length is the sum of its `length` polynomials.
# A `correction` carries the path on above the shoulder's cubics, in steps of 7.5° from 0°.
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
    correction:
      points: {shoulder_flexion: 25}
      length: [0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0.0006, -0.0006, -0.0018, -0.0030, -0.0042,
        -0.0052, -0.0061, -0.0068, -0.0071, -0.0071, -0.0066]
      moment_arm:
        shoulder_flexion: [0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0.0010, 0.0012, 0.0012, 0.0010,
          0.0004, -0.0006, -0.0021, -0.0042, -0.0063, -0.0098, -0.0130]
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
    correction:
      points: {shoulder_flexion: 25}
      length: [0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0.0058, 0.0086, 0.0113, 0.0140, 0.0166,
        0.0187, 0.0218, 0.0250, 0.0281, 0.0310, 0.0343]
      moment_arm:
        shoulder_flexion: [0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, -0.0028, -0.0026, -0.0022,
          -0.0018, -0.0013, -0.0009, 0.0002, 0.0009, 0.0017, 0.0024, 0.0031]
  - name: AD  # anterior deltoid
    max_force: 1142.6
    optimal_length: 0.0976
    tendon_length: 0.093
    pennation: 0.38397
    length:
      shoulder_flexion: [0.20426, -0.03672, -0.01335, 0.00741]
    moment_arm:
      shoulder_flexion: [0.03878, 0.01447, -0.00407, -0.00762]
    correction:
      points: {shoulder_flexion: 25}
      length: [0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, -0.0011, -0.0017, -0.0014, -0.0003, 0.0016,
        0.0040, 0.0069, 0.0101, 0.0136, 0.0172, 0.0208]
      moment_arm:
        shoulder_flexion: [0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, -0.0060, -0.0131, -0.0197,
          -0.0256, -0.0306, -0.0345, -0.0376, -0.0398, -0.0412, -0.0418, -0.0418]
  - name: PD  # posterior deltoid
    max_force: 259.88
    optimal_length: 0.1367
    tendon_length: 0.038
    pennation: 0.31416
    length:
      shoulder_flexion: [0.15440, 0.02984, -0.00601, 0.00029]
    moment_arm:
      shoulder_flexion: [-0.02915, 0.00944, 0.00140, -0.00044]
    correction:
      points: {shoulder_flexion: 25}
      length: [0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0.0003, 0.0003, -0.0006, -0.0021, -0.0043,
        -0.0069, -0.0097, -0.0127, -0.0158, -0.0192, -0.0228]
      moment_arm:
        shoulder_flexion: [0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0.0085, 0.0146, 0.0206, 0.0257,
          0.0294, 0.0320, 0.0337, 0.0347, 0.0356, 0.0378, 0.0396]
