format_version: 1
protocol: tiny
description: Two <b>conditions</b>.
include: [shared/design.yaml]
design:
  conditions:
    on: {stiffness: 20, field: {push: 2}}
    off: {stiffness_scale: 2}
  blocks:
    holding:
      conditions: [on, off]
      vary: {goal: [0.3]}
      trial:
        go: {say: "Go to $goal <i>now</i>.", target: $goal, tolerance: 0.3, dwell: 0.2, time: 2}
        hold:
          time: 1.2
          settle: 0.7
          target: 0
          cursor: false
          measure: [stiffness, damping, deflection_rad]
      pause: 0.2
      ask:
        ease: {text: "Easy?", choices: [1, 2, 10]}
        again: {text: "Again?", choices: [yes, no]}
words: {Relax.: Entspannen.}
