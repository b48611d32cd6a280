format_version: 1
protocol: aic_up_tracking
experiment: aic_up_tracking
description: EMG moves and stiffens joint 2 of the Puma 560, by AIC-UP.
include: [shared/wrist.yaml]

design:
  calibration: {rounds: {short: 1, paper: 5}}
  blocks:
    tracking:
      repeats: {short: 1, paper: 5}
      trial:
        track:
          say: Follow the target.
          time: 12
          waves: [{size: 0.45, period: 6.981317, start: random}, {size: 0.2, period: 3.141593}]
          measure: [r2, rmse_rad]
    push:
      repeats: {short: 1, paper: 5}
      shuffle: false
      vary:
        - {cocontraction: 0.0, words: Stay relaxed.}
        - {cocontraction: 1.0, words: "Make a firm fist, with a straight wrist."}
      # The cursor is hidden, so that the person neither corrects nor braces.
      trial:
        ready: {say: $words, time: 1, target: 0, cursor: false, stiffen: $cocontraction}
        push:
          say: $words
          time: 2.5
          target: 0
          cursor: false
          stiffen: $cocontraction
          push: $push  # the parameter protocol.push
          settle: 1.01
          measure: [stiffness, deflection_rad, predicted_rad]
      pause: 0
      rest: 1

nodes:
  aic_up_controller:
    package: aic_up_controller
    executable: aic_up_controller
    replay: true
    parameters: {model: $(model)}
    parameters_when:
      adapt=true: {model: ""}
  protocol:
    executable: aic_up_tracking
    parameters: {design: $(design), person: $(person)}
    parameters_when:
      source=file,bag: {passive: true}
      source=sim: {playable: true}
