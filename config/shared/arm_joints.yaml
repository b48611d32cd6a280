# For a protocol that drives joints of that arm.
format_version: 1
include: [shared/arm.yaml]

arguments:
  joint: {description: "the joints to drive, by commas; by default the second"}

nodes:
  aic_up_controller:
    parameters: {joint: $(joint)}
  plant:
    parameters: {joint: $(joint)}

programs:
  markers:
    parameters: {joint: $(joint)}
  web_view:
    parameters: {joint: $(joint)}
