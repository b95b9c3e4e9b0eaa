# From the repository's root: docker build -f docker/Dockerfile -t safety-auction .
FROM ros:jazzy-ros-base

WORKDIR /workspace
COPY src src
COPY launch launch

# OSQP has no rosdep key. It is installed without its numpy and scipy, so that Ubuntu's stay.
RUN apt-get update \
    && rosdep update --rosdistro jazzy \
    && rosdep install --from-paths src launch --ignore-src --skip-keys nav2_bringup -y \
    && apt-get install -y --no-install-recommends python3-jinja2 python3-joblib python3-pip \
    && pip install --break-system-packages --no-deps --no-cache-dir 'osqp>=1,<2' \
    && rm -rf /var/lib/apt/lists/*
RUN . /opt/ros/jazzy/setup.sh && colcon build --merge-install && rm -rf build log

COPY docker/entrypoint.sh /entrypoint.sh
ENTRYPOINT ["/entrypoint.sh"]
CMD ["ros2", "launch", "safety_auction", "four_agent.launch.py"]
