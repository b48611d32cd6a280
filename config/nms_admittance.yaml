format_version: 1
protocol: nms_admittance
experiment: nms_admittance
description: Torque estimated from EMG moves the L-Exos through an admittance law, or assists it directly.
include: [nms_isometric.yaml, shared/movement.yaml]

arguments:
  step: {default: "0.01"}
  method: {default: nonlinear}

nodes:
  nms_torque:
    # EMG leads force, and waiting for it would only add lag to the loop.
    parameters: {delay: 0.0}
    parameters_when:
      target=: {angles: robot}
  admittance:
    package: nms_torque
    executable: admittance
    replay: true
    parameters: {model: $(model), guard: $(guard), speed: $(speed)}
  protocol:
    executable: nms_admittance
    parameters: {stiffen: 0.1}
    parameters_when:
      # On a real robot the other laws need gains of their own, so there they are asked for by name.
      source=sim: {conditions: [emg, blended, torque, friction, unassisted]}
