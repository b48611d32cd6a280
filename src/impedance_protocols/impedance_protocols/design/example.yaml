# An experiment in which a wrist's EMG drives a robot joint. docs/own-study.md has every key.
# Angles are in rad (flexion is positive), times in s, and torques in N·m.
format_version: 1
protocol: example                 # names the sessions
description: Does stiffness from EMG beat a fixed one, when a force disturbs the robot?
include: [shared/design.yaml]     # the robot, the recorder, and arguments such as person:=

design:
  calibration: {rounds: 1}        # a round is 27 s of sweeps and fists; give a person 3 to 5

  conditions:                     # each chooses an estimator, its gains and a force field
    variable:
      estimator: aic-up           # or any other method of `myoimp calibrate`
      field: {noise: 2}
    fixed:
      estimator: aic-up
      stiffness: 10               # N·m/rad, in place of the estimate
      field: {noise: 2}

  blocks:                         # they run from top to bottom
    practice:
      say: First, some practice.
      trial:                      # its phases, under names of your choice
        follow:
          say: Follow the target.
          time: 8
          waves: {size: 0.5, period: 8}
          measure: [r2]

    reaching:
      say: A force will now disturb the cursor. Stiffen to steady it.
      conditions: [variable, fixed]
      order: counterbalanced      # P01 begins with variable, P02 with fixed, and so on
      vary: {goal: [-0.4, 0.4]}   # a trial for each value, which stands below as $goal
      repeats: 2                  # the four trials are shuffled, by seed:= and person:=
      trial:
        wait: {say: Wait at the centre., time: [1, 1.5], target: 0, field: false}
        reach:                    # with a dwell, it ends once the cursor has stayed in the target
          say: Reach the target and stay in it.
          target: $goal
          tolerance: 0.15
          dwell: 0.5
          time: 6                 # the limit
          measure: [success, time_s]
        hold:
          say: Make a fist and hold still.
          target: $goal
          stiffen: 0.6            # the share of a firm fist that the screen asks for
          time: 2
          measure: [rmse_rad, stiffness]
      pause: 1                    # the rest after each trial
      rest: 5                     # and after the block
      ask:                        # `myoimp answer SESSION` takes the answers
        control: {text: "How much in control did you feel, from 1 to 5?", choices: [1, 2, 3, 4, 5]}

words: {Relax.: Rest your hand.}  # your own words for any of ours
