# The ways to watch a run. Each is a process of its own, which the run never waits for.
format_version: 1

arguments:
  view:
    default: none
    choices: [none, web, rviz, rqt, desktop]
    description: "how to watch the run; desktop is RViz and rqt"
  port: {default: "8080", description: "the browser view's port, or the next free one"}
  listen: {default: 127.0.0.1, description: "the browser view's address; it has no password"}

programs:
  markers:
    package: impedance_viz
    executable: markers
    when: {view: [rviz, rqt, desktop]}
    parameters: {title: $(protocol)}
    parameters_when: &layouts
      view=rqt,desktop: {rqt: package://impedance_bringup/config/rqt/myoimpedance.perspective}
      experiment=aic_up_tracking,aic_up_reaching,design:
        robot: &puma package://sim_plant/urdf/puma560.urdf
        tip: tool0
        pose: [joint3=-1.1]
        task_joints: [joint2]
        tasks: ["questions = none", "* = angle 1.3 rad"]
        force_scale: 40
        stiffness_scale: 600
      experiment=aic_up_two_joints:
        robot: *puma
        tip: tool0
        task_joints: [joint2, joint1]
        tasks: ["* = wrist 1 rad"]
        force_scale: 40
        stiffness_scale: 600
      experiment=tele_impedance:
        robot: *puma
        tip: tool0
        tasks: ["* = space 0.15 m"]
        origin: [0.6, -0.08, 0.55]
        force_scale: 250
        stiffness_scale: 15000
      experiment=nms_isometric,nms_admittance:
        robot: &lexos package://sim_plant/urdf/lexos.urdf
        tip: handle
        pose: [elbow_flexion=1.57, wearer_elbow=1.57]
        task_joints: [shoulder_flexion, elbow_flexion]
        tasks: ["rest paused = none", "mvc = direction", "track = arm", "* = plane 20 N"]
        force_scale: 60
        stiffness_scale: 8000
      experiment=ramp_impedance:
        robot: &elbow package://impedance_viz/urdf/elbow.urdf
        task_joints: [elbow]
        tasks: ["mvc = direction", "push = level 0.7 MVC", "* = angle 0.6 rad"]
        camera: [1.2, -1.9, 2.1]
        force_scale: 200
        stiffness_scale: 2000
      experiment=virtual_stiffness:
        tasks: ["push = direction", "* = space 0.25 MVF"]
        camera: [1.1, -1.9, 1.5]
        stiffness_scale: 8000
      experiment=record:
        tasks: ["* = angle 1.3 rad"]
  web_view:
    package: impedance_viz
    executable: web_view
    when: {view: [web]}
    parameters: {title: $(protocol), port: $(port), listen: $(listen), source: $(source), side: $(side), words: $(words)}
    parameters_when:
      <<: *layouts
      experiment=aic_up_tracking: {sliders: [movement, cocontraction, push]}
  robot_state_publisher:
    package: robot_state_publisher
    executable: robot_state_publisher
    when:
      view: [rviz, desktop]
      protocol:
        [aic_up_tracking, aic_up_reaching, aic_up_two_joints, design, tele_impedance, nms_isometric, nms_admittance, ramp_impedance]
    from_files: [robot_description]
    parameters: {robot_description: *puma, ignore_timestamp: true}
    parameters_when:
      experiment=nms_isometric,nms_admittance: {robot_description: *lexos}
      experiment=ramp_impedance: {robot_description: *elbow}
    # Under view/, the picture never mixes with a real robot's own description and frames.
    remap:
      <<: &frames {/tf: view/tf, /tf_static: view/tf_static}
      joint_states: view/joint_states
      robot_description: view/robot_description
  rviz:
    package: rviz2
    executable: rviz2
    when: {view: [rviz, desktop]}
    arguments: [-d, package://impedance_bringup/config/rviz/$(experiment).rviz]
    remap: *frames
