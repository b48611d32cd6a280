# Build from the repository's root: docker build -f docker/Dockerfile -t myoimpedance .
ARG DISTRO=jazzy
FROM ros:${DISTRO}-ros-base
SHELL ["/bin/bash", "-c"]
WORKDIR /opt/myoimpedance
COPY . .

RUN apt-get update \
    && rosdep update --rosdistro "$ROS_DISTRO" \
    && rosdep install -y --from-paths src --ignore-src --rosdistro "$ROS_DISTRO" \
    && apt-get install -y --no-install-recommends python3-venv \
    && rm -rf /var/lib/apt/lists/*

RUN python3 -m venv --system-site-packages .venv \
    && .venv/bin/pip install --no-cache-dir -r requirements-ros.txt \
    && source "/opt/ros/$ROS_DISTRO/setup.bash" \
    && .venv/bin/python -m colcon build --base-paths src

# Sourcing ROS opens discovery only where the range is unset, so network:=lan is needed for that.
# HOME and the cache are writable by whichever user the container runs as.
ENV ROS_AUTOMATIC_DISCOVERY_RANGE=LOCALHOST HOME=/tmp NUMBA_CACHE_DIR=/tmp/numba
WORKDIR /work
ENTRYPOINT ["/bin/bash", "-c", "source /opt/myoimpedance/install/setup.bash && exec \"$@\"", "--"]
CMD ["ros2", "launch", "impedance_bringup", "aic_up_tracking.launch.py", "speed:=max"]
