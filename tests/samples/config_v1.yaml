format_version: 1
protocol: my_lab
description: A lab's own variant.
include: [aic_up_tracking.yaml]
arguments:
  notch: {default: 60}
  side: {default: left, choices: [left, right], description: "which arm"}
nodes:
  signal_quality: null
  plant:
    parameters: {hold_stiffness: 50}
    parameters_when:
      side=right: {push: -2}
    remap: {external_torque: lab/push}
programs:
  echo:
    package: demo_nodes_py
    executable: listener
    when: {view: [rviz]}
    arguments: [$(side)]
