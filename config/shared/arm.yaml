# For a protocol whose simulated Puma 560 can be replaced by any fixed-base arm. See docs/own-robot.md.
format_version: 1

arguments:
  robot: {description: "the URDF of your own arm, in place of the Puma 560"}
  tool: {description: "its link that is the tool; by default the end of its longest chain"}
  home: {description: "its starting angles (rad), by commas; by default a comfortable pose"}

nodes:
  plant:
    parameters: {robot: $(robot), tool: $(tool), home: $(home)}

programs:
  markers:
    parameters: &arm {arm: $(robot), tool: $(tool), home: $(home)}
  web_view:
    parameters: *arm
  robot_state_publisher:
    parameters: {robot_description: $(robot)}
    parameters_when:
      robot=: {robot_description: package://sim_plant/urdf/puma560.urdf}
