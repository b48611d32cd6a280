# An ankle with round, illustrative constants. Dorsiflexion is positive.
format_version: 1
delay: 0.1
joints:
  - {name: ankle, range: [-0.6, 0.5]}
muscles:
  - {name: soleus, max_force: 3500, optimal_length: 0.05, tendon_length: 0.25, length: {ankle: [0.292, 0.04]}}
  - {name: med_gas, max_force: 1500, optimal_length: 0.06, tendon_length: 0.39, length: {ankle: [0.44, 0.04]}}
  - {name: lat_gas, max_force: 700, optimal_length: 0.06, tendon_length: 0.38, length: {ankle: [0.43, 0.04]}}
  - {name: tib_ant, max_force: 900, optimal_length: 0.1, tendon_length: 0.22, length: {ankle: [0.31, -0.04]}}
