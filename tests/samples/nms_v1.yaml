kind: nms
channels: [BB, TB, AD, PD]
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
  rest: [4.0953042977874885e-06, 3.7786489407080613e-06, 3.6734161752713523e-06, 3.843222196217028e-06]
  mvc: [0.0004156203460998831, 0.00032771695781007266, 0.00032495456187123093, 0.0004415451764395631]
  noise: null
  pools: []
  whitening: null
angle_columns: [shoulder_flexion, elbow_flexion]
angle_unit: rad
pose: []
limb:
  format_version: 1
  body_mass: 74.14722633788006
  delay: 0.08
  short_range_stiffness: 23.4
  joints:
  - name: shoulder_flexion
    range: [0.0, 1.5708]
    segment: {length: 0.3, mass_fraction: 0.028, centre: null, handle: null, sign: 1,
      offset: 0.0}
  - name: elbow_flexion
    range: [0.0, 2.0944]
    segment: {length: 0.43, mass_fraction: 0.022, centre: null, handle: 0.33, sign: 1,
      offset: 0.0}
  muscles:
  - name: BB
    max_force: 624.3
    optimal_length: 0.1157
    tendon_length: 0.2723
    pennation: 0.0
    nonlinearity: -0.2
    width: 0.31
    passive_gain: 4.89
    passive_exponent: 3.64
    length:
      shoulder_flexion: [0.43075, -0.00818, 0.00331, -0.00244]
      elbow_flexion: [0.0, -0.01064, -0.01422, 0.00134]
    moment_arm:
      shoulder_flexion: [0.0082, -0.00388, 0.00432, -0.00122]
      elbow_flexion: [0.01312, 0.01645, 0.00991, -0.00449]
  - name: TB
    max_force: 798.52
    optimal_length: 0.134
    tendon_length: 0.143
    pennation: 0.20944
    nonlinearity: -0.2
    width: 0.31
    passive_gain: 4.89
    passive_exponent: 3.64
    length:
      shoulder_flexion: [0.27788, 0.00923, 0.0181, -0.00591]
      elbow_flexion: [0.0, 0.02478, -0.00157, -1.0e-05]
    moment_arm:
      shoulder_flexion: [-0.01555, -0.01317, 0.00434, 0.00113]
      elbow_flexion: [-0.02082, -0.01309, 0.01689, -0.00498]
  - name: AD
    max_force: 1142.6
    optimal_length: 0.0976
    tendon_length: 0.093
    pennation: 0.38397
    nonlinearity: -0.2
    width: 0.31
    passive_gain: 4.89
    passive_exponent: 3.64
    length:
      shoulder_flexion: [0.20426, -0.03672, -0.01335, 0.00741]
    moment_arm:
      shoulder_flexion: [0.03878, 0.01447, -0.00407, -0.00762]
  - name: PD
    max_force: 259.88
    optimal_length: 0.1367
    tendon_length: 0.038
    pennation: 0.31416
    nonlinearity: -0.2
    width: 0.31
    passive_gain: 4.89
    passive_exponent: 3.64
    length:
      shoulder_flexion: [0.1544, 0.02984, -0.00601, 0.00029]
    moment_arm:
      shoulder_flexion: [-0.02915, 0.00944, 0.0014, -0.00044]
joints:
  shoulder_flexion:
    method: nonlinear
    parameters: {BB.nonlinearity: -1.7455976871935233, BB.max_force: 2481.90815168871,
      BB.optimal_length: 0.1464694288048387, BB.width: 0.33054546635258447, BB.length_0: 0.17610686650875662,
      BB.length_1: -0.0077712913015133556, BB.length_2: 0.0032606925528498136, BB.length_3: -0.0025401266809404297,
      BB.moment_arm_0: 0.00574029085672518, BB.moment_arm_1: -0.002773648757649587,
      BB.moment_arm_2: 0.005592788938868188, BB.moment_arm_3: -0.0008662257805640588,
      TB.nonlinearity: -2.9931871731612687, TB.max_force: 560.0359182333063, TB.optimal_length: 0.1447985828660206,
      TB.width: 0.28524458144324993, TB.length_0: 0.11839163800421343, TB.length_1: 0.008660052353864186,
      TB.length_2: 0.01585845220039648, TB.length_3: -0.006482276806073823, TB.moment_arm_0: -0.013849213791250339,
      TB.moment_arm_1: -0.01265390504963828, TB.moment_arm_2: 0.004201848381469708,
      TB.moment_arm_3: 0.0010755215604168623, AD.nonlinearity: -1.5828835492796551,
      AD.max_force: 810.9831483425512, AD.optimal_length: 0.11700536338159814, AD.width: 0.3260785283042197,
      AD.length_0: 0.10957745044113212, AD.length_1: -0.031456031396583956, AD.length_2: -0.010961098208634043,
      AD.length_3: 0.00889451620098143, AD.moment_arm_0: 0.03954427468110362, AD.moment_arm_1: 0.014712159502181204,
      AD.moment_arm_2: -0.0037004680233215966, AD.moment_arm_3: -0.006298229897166336,
      PD.nonlinearity: -0.5442951235389937, PD.max_force: 823.4630776630324, PD.optimal_length: 0.1211764598444441,
      PD.width: 0.3069089094934944, PD.length_0: 0.1281026070577129, PD.length_1: 0.031019905966389774,
      PD.length_2: -0.0058005663944443635, PD.length_3: 0.00029428707903694654, PD.moment_arm_0: -0.02549352927369538,
      PD.moment_arm_1: 0.011075982982509933, PD.moment_arm_2: 0.0014858175079042215,
      PD.moment_arm_3: -0.0004354265961209228, shoulder_flexion.mass: 1.5058620317215101,
      elbow_flexion.mass: 1.1744758643201465}
    scores:
      unfitted: {rmse: 6.036115731886125, r2: -1.3945455374098725, squared_correlation: 0.5074623617428954,
        training_rmse: 5.511240292037587}
      linear: {rmse: 1.3801643682856803, r2: 0.874810009484809, squared_correlation: 0.8750662050640132,
        training_rmse: 1.1979183150556663}
      ga: {rmse: 1.4179868039934043, r2: 0.8678545047326858, squared_correlation: 0.8748928092459024,
        training_rmse: 1.2461381119567612}
      nonlinear: {rmse: 1.2168198941459538, r2: 0.9026893020516805, squared_correlation: 0.9027289193359659,
        training_rmse: 1.0056279678726936}
  elbow_flexion:
    method: nonlinear
    parameters: {BB.nonlinearity: -2.763601736602541, BB.max_force: 1110.2066306988313,
      BB.optimal_length: 0.14351257011349416, BB.width: 0.3408107586033464, BB.length_0: 0.192442163775351,
      BB.length_1: -0.007571198605816313, BB.length_2: -0.010012227997154788, BB.length_3: 0.0017173946403433,
      BB.moment_arm_0: 0.009261874449185378, BB.moment_arm_1: 0.013546329652113507,
      BB.moment_arm_2: 0.007037468599646022, BB.moment_arm_3: -0.005772727805999448,
      TB.nonlinearity: -2.970190544380088, TB.max_force: 1215.9356639962944, TB.optimal_length: 0.17026143369604546,
      TB.width: 0.31684872091636246, TB.length_0: 0.09805631315307199, TB.length_1: 0.017664885561866146,
      TB.length_2: -0.0019187095113696497, TB.length_3: -1.012555505682365e-05, TB.moment_arm_0: -0.019993398848089865,
      TB.moment_arm_1: -0.009230424652161964, TB.moment_arm_2: 0.018294770140752342,
      TB.moment_arm_3: -0.006448822994472657, elbow_flexion.mass: 1.1419052368813165}
    scores:
      unfitted: {rmse: 4.461054458315179, r2: -2.6237613100474158, squared_correlation: 0.5293309977659486,
        training_rmse: 4.13472434494372}
      linear: {rmse: 1.0393929634808305, r2: 0.8032820097729374, squared_correlation: 0.8089931074887416,
        training_rmse: 1.1301629999384566}
      ga: {rmse: 0.8990435342554395, r2: 0.8528209558692927, squared_correlation: 0.8550917168101062,
        training_rmse: 0.8935218850079277}
      nonlinear: {rmse: 0.7695403016377109, r2: 0.8921680963054364, squared_correlation: 0.8923874411802055,
        training_rmse: 0.6964690036668724}
warnings: ['shoulder_flexion: the linear fit stopped at the physical limit of shoulder_flexion.mass;
    if the scores are poor, check the order of the channels, the MVC, and the torque''s
    sign and unit']
format_version: 1
