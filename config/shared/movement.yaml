# For the protocols in which a person follows or reaches for a target.
format_version: 1

arguments:
  range: {default: "1", description: "share of the usual range of motion; or FLEXION,EXTENSION, like 0.8,0.4"}
  pace: {default: "1", description: "speed of moving targets, as a share of the usual"}

nodes:
  protocol:
    parameters_if_taken: {range: $(range), tempo: $(pace)}
