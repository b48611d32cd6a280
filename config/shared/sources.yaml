# Where EMG can come from, other than a protocol's own simulated participant.
format_version: 1

arguments:
  source: {default: sim, choices: [sim, file, bag, lsl, trigno, myo, brainflow, topic], description: "where the EMG comes from"}
  file: {description: "the recording or bag to play; join the parts of a trial with ;"}
  rate: {description: "sampling rate (Hz) of a file or a device that gives none"}
  emg: {description: "the EMG columns; by default the model's, or all of a device's, where new=old renames"}
  target: {description: "the file's columns of measured angles, or one of labels"}
  map: {description: "the angle (rad) of each label in target, like 0=0,1=0.8,2=-0.8"}
  cocontraction: {description: "the file's column of the cue to stiffen, or COLUMN=LABEL"}
  torque: {description: "measured joint torques: a file's columns, lsl:STREAM@COLUMNS or TOPIC@COLUMNS"}
  force: {description: "measured force: a file's columns, lsl:STREAM@COLUMNS or TOPIC@COLUMNS"}
  angle: {description: "measured joint angles beside live EMG: lsl:STREAM@COLUMNS or TOPIC@COLUMNS"}
  device: {description: "the LSL stream's name, the Myo's address, the BrainFlow board's port or the topic of another computer's EMG"}
  host: {description: "the computer that sends LSL or runs the Trigno Control Utility; by default this one"}
  board: {description: "the BrainFlow board, such as cyton, ganglion or synthetic"}
  wait: {description: "how long to try (s) for a device's first sample; by default 10"}

nodes:
  emg_driver:
    package: emg_driver
    executable: emg_driver
    when: {source: [file, bag]}
    parameters:
      file: $(file)
      rate: $(rate)
      emg: $(emg)
      target: $(target)
      map: $(map)
      cocontraction: $(cocontraction)
      torque: $(torque)
      force: $(force)
      model: $(model)
      speed: $(speed)
      step: $(step)
  lsl_driver:
    package: emg_driver
    executable: lsl_driver
    when: {source: [lsl]}
    parameters:
      <<: &live {emg: $(emg), rate: $(rate), wait: $(wait), speed: $(speed)}
      device: $(device)
      host: $(host)
  trigno_driver:
    package: emg_driver
    executable: trigno_driver
    when: {source: [trigno]}
    parameters: {<<: *live, host: $(host)}
  myo_driver:
    package: emg_driver
    executable: myo_driver
    when: {source: [myo]}
    parameters: {<<: *live, device: $(device)}
  brainflow_driver:
    package: emg_driver
    executable: brainflow_driver
    when: {source: [brainflow]}
    parameters: {<<: *live, board: $(board), device: $(device), file: $(file)}
  topic_driver:
    package: emg_driver
    executable: topic_driver
    when: {source: [topic]}
    parameters: {device: $(device), wait: $(wait), speed: $(speed)}
  person_sensors:
    package: emg_driver
    executable: person_sensors
    when: {source: [lsl, trigno, myo, brainflow, topic]}
    parameters: {force: $(force), angle: $(angle), torque: $(torque), host: $(host), wait: $(wait)}
