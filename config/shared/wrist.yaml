# The simulated person of the protocols in which a wrist moves the robot's joints.
format_version: 1
include: [shared/run.yaml, shared/arm_joints.yaml, shared/movement.yaml, shared/adapt.yaml]

arguments:
  holds: {description: "recordings of a real person's holds, to make the simulated EMG from; join them with ;"}

nodes:
  participant:
    executable: wrist_participant
    when: {holds: [""]}
  recorded_participant:
    package: impedance_protocols
    executable: recorded_participant
    unless: {holds: [""]}
    parameters:
      holds: $(holds)
      rate: $(rate)
      emg: $(emg)
      target: $(target)
      map: $(map)
      cocontraction: $(cocontraction)
      source: $(source)
      stamps: $(stamps)
      seed: $(seed)
      speed: $(speed)
      step: $(step)
      model: $(model)
  plant:
    package: sim_plant
    executable: puma_joint
    parameters: {speed: $(speed)}
