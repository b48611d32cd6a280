# Where EMG can come from, other than a protocol's own simulated participant.
format_version: 1

arguments:
  source: {default: sim, description: "where the EMG comes from"}
  file: {description: "the recording or bag to play; join the parts of a trial with ;"}
  rate: {description: "sampling rate (Hz) of a file or a device that gives none"}
  true_rate: {description: "replaces a file's wrong rate: HZ, or FILE=HZ joined with ;"}
  offset: {description: "moves a part of the trial in time: FILE=SECONDS, FILE=start or FILE=auto"}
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
  stamps: {default: zero, choices: [zero, wall], description: "where a simulation's or a file's stamps begin"}

# Each installed source is a node, which gets those of these parameters that it has.
source_parameters:
  file: $(file)
  rate: $(rate)
  true_rate: $(true_rate)
  offset: $(offset)
  emg: $(emg)
  target: $(target)
  map: $(map)
  cocontraction: $(cocontraction)
  torque: $(torque)
  force: $(force)
  device: $(device)
  host: $(host)
  board: $(board)
  wait: $(wait)
  model: $(model)
  speed: $(speed)
  step: $(step)
  seed: $(seed)
  stamps: $(stamps)

nodes:
  person_sensors:
    package: emg_driver
    executable: person_sensors
    unless: {source: [sim, file, bag]}
    parameters: {force: $(force), angle: $(angle), torque: $(torque), host: $(host), wait: $(wait)}
