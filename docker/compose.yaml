# docker compose -f docker/compose.yaml run --rm headless
x-common: &common
  build:
    context: ..
    dockerfile: docker/Dockerfile
    args:
      DISTRO: ${MYOIMP_DISTRO:-jazzy}
  image: myoimpedance:${MYOIMP_DISTRO:-jazzy}
  # `ros2 launch` ends a run in order on SIGINT, and then writes its report.
  stop_signal: SIGINT
  stop_grace_period: 30s
  shm_size: 512m

services:
  headless:
    <<: *common
    volumes:
      - ../sessions:/work/sessions
  rviz:
    <<: *common
    command: [ros2, launch, impedance_bringup, aic_up_tracking.launch.py, "view:=desktop"]
    environment:
      DISPLAY: ${DISPLAY:-:0}
      LIBGL_ALWAYS_SOFTWARE: "1"
    volumes:
      - ../sessions:/work/sessions
      - /tmp/.X11-unix:/tmp/.X11-unix:ro
