# What every protocol has. Its own file names the two missing executables and adds the rest.
format_version: 1
include: [shared/sources.yaml, shared/views.yaml]

arguments:
  person: {description: "the participant's code, such as P07, for reports, exports and pairing sessions"}
  model: {description: "a calibrated model; without one, the protocol calibrates first"}
  out: {description: "the session folder; by default a new one under ./sessions"}
  speed: {default: "1", description: "multiple of real time, or max for as fast as it can"}
  size: {default: short, choices: [short, paper], description: "how many trials to run"}
  seed: {default: "0", description: "chooses the simulated participant and the order of trials"}
  side: {default: right, choices: [right, left], description: "the person's arm; left mirrors their screen"}
  countdown: {description: "preview of each effort (s); by default 3 for a person or with view:=web"}
  namespace: {description: "a ROS namespace, to run two arms side by side"}
  network:
    default: environment
    choices: [environment, local, lan]
    description: "whether ROS looks for other computers; or as its variables say"
  use_sim_time:
    default: "false"
    choices: ["false", "true"]
    description: "set on every node and viewer, for a simulator that publishes /clock"
  resume: {description: "an interrupted session, to go on at its next block"}
  preset: {default: ferrante, description: "the EMG filters, until a model brings its own"}
  step: {default: "0.04", description: "time between envelope frames (s), until a model says"}
  notch: {description: "mains frequency to filter out (Hz), or 0; by default the preset's"}
  guard: {default: hold, choices: [hold, warn, "off"], description: "what a fault in the signals does"}

nodes:
  participant:
    package: sim_plant
    when: {source: [sim]}
    parameters_if_taken: {stamps: $(stamps)}
    parameters: {seed: $(seed), speed: $(speed), step: $(step), model: $(model)}
  protocol:
    package: impedance_protocols
    parameters:
      size: $(size)
      seed: $(seed)
      speed: $(speed)
      model: $(model)
      out: $(out)
      resume: $(resume)
      preset: $(preset)
      step: $(step)
      notch: $(notch)
      guard: $(guard)
    parameters_if_taken: {source: $(source), view: $(view), countdown: $(countdown), words: $(words)}
  emg_processing:
    package: emg_processing
    executable: emg_processing
    replay: true
    parameters:
      model: $(model)
      preset: $(preset)
      step: $(step)
      notch: $(notch)
      guard: $(guard)
      speed: $(speed)
      source: $(source)
  signal_quality:
    package: emg_processing
    executable: signal_quality
    parameters: {model: $(model), preset: $(preset)}
  recorder:
    package: impedance_core
    executable: recorder
    parameters: {out: $(out)}
