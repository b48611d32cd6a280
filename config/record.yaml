format_version: 1
protocol: record
experiment: record
description: Acquire EMG, check its quality, calibrate rest and MVC, and store it.
include: [shared/run.yaml]

arguments:
  guard: {default: "off"}  # nothing moves
  duration: {description: "seconds to record from a person, or 0 until stopped; by default 10"}
  calibrate: {default: "true", choices: ["true", "false"], description: "begin with rest and MVC"}
  movements: {description: "instructions for the maximal contractions, separated by ;"}

nodes:
  participant:
    executable: wrist_participant
  protocol:
    executable: record
    parameters: {duration: $(duration), calibrate: $(calibrate), movements: $(movements)}
    parameters_when:
      # A recording cannot follow instructions.
      source=file,bag: {calibrate: false, duration: 0}
