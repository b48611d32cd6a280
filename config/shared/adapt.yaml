# For a protocol that can correct a stored model. Its own file then withholds `model` from the
# estimators, so that the uncorrected one drives nothing.
format_version: 1

arguments:
  adapt: {default: "false", choices: ["false", "true"], description: "begin with a guided block that corrects model:= for today"}

nodes:
  emg_processing:
    parameters: {adapt: $(adapt)}
  protocol:
    parameters_when:
      adapt=true: {adapt: true}
