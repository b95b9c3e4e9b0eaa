# Sourced by ./run and ./test: `set_up run` or `set_up run test`. It installs what is missing under
# .ros/, builds the workspace if a source has changed, and sources the result.
# `set_up_quick` makes a Python environment without ROS, and builds nothing.
root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd -P)

fail() { echo "error: $*" >&2; exit 2; }
say() { echo "== $*" >&2; }

# Run a command with its output in a log, and show that it is alive.
quietly() {
    "$@" >"$space/setup.log" 2>&1 </dev/null &
    local job=$!
    while kill -0 $job 2>/dev/null; do
        if [ -t 2 ]; then
            printf '\r\033[K   %3d s  %.60s' $SECONDS "$(tail -n 1 "$space/setup.log")" >&2
        fi
        sleep 0.2
    done
    [ ! -t 2 ] || printf '\r\033[K' >&2
    wait $job || { tail -n 30 "$space/setup.log" >&2; fail "set-up failed; see $space/setup.log"; }
}

find_python() {
    local python check='import sys; sys.exit(not (3, 10) <= sys.version_info[:2] <= (3, 13))'
    for python in ${PYTHON:-python3 python3.13 python3.12 python3.11 python3.10}; do
        if "$python" -c "$check" 2>/dev/null; then echo "$python"; return; fi
    done
    fail "the pinned wheels need Python 3.10 to 3.13: install one, or name it in PYTHON"
}

make_environment() {
    local python=python3 flags=--system-site-packages
    if [ "$flavour" = wheels ] || [ "$flavour" = quick ]; then python=$(find_python) flags= || exit 2; fi
    rm -rf "$space"/{venv,build,install,*.stamp}
    "$python" -m venv $flags "$space/venv" ||
        fail "Python cannot make a virtual environment: sudo apt install python3-venv"
    echo "$root" >"$space/place.stamp"
}

# Put the environment on the PATH, making it if need be, and lock it until `exec 9>&-`.
enter_environment() {
    mkdir -p "$space" && touch "$root/.ros/COLCON_IGNORE"
    exec 9>"$space/lock" && flock 9
    [ "$root" = "$(cat "$space/place.stamp" 2>/dev/null)" ] || make_environment
    export PATH=$space/venv/bin:$PATH PIP_DISABLE_PIP_VERSION_CHECK=1
}

# Install one group of requirements, unless that very list has been installed.
install_group() {
    local list=$root/tools/requirements/$1 pip=("$space/venv/bin/python" -m pip install)
    if [ "$flavour" = wheels ]; then list+=.txt; else list+=.in; fi
    ! cmp -s "$list" "$space/$1.stamp" || return 0
    say "Installing what ./$1 needs ($flavour), once"
    if [ "$flavour" = wheels ]; then
        quietly "${pip[@]}" --no-deps -r "$list"
        "$space/venv/bin/python" "$root/tools/repair_wheels.py"
    else  # Keep the numpy that the installed messages were built with.
        quietly "${pip[@]}" -r "$list" "numpy==$(python3 -c 'import numpy; print(numpy.__version__)')"
    fi
    cp "$list" "$space/$1.stamp"
}

build() {
    local sources
    sources=$(cd "$root" && find src launch -name test -prune -o -name __pycache__ -prune -o \
        -name '.*' -prune -o -type f -print0 | sort -z | xargs -0 cksum | cat - "$space/run.stamp" | cksum)
    [ "$sources" != "$(cat "$space/build.stamp" 2>/dev/null)" ] || return 0
    say "Building the workspace"
    rm -rf "$space"/{build.stamp,install} "$space"/build/*/build  # setuptools would keep deleted modules.
    quietly colcon build --cmake-args -DCMAKE_BUILD_TYPE=Release "-DPython3_EXECUTABLE=$space/venv/bin/python"
    quietly python -m compileall -q "$space/install"  # Or, under PYTHONDONTWRITEBYTECODE, each node does.
    echo "$sources" >"$space/build.stamp"
}

# `provide tf2 msg` builds our tools/tf2_msgs, as that has no wheel, unless another can be imported.
# It gets a prefix of its own, so it shadows nothing.
provide() {
    local place=$space/$1 sources
    ! python -c "import $1_msgs.$2" 2>/dev/null || return 0
    sources=$(cat "$space/run.stamp" "$root/tools/$1_msgs/$2"/* | cksum)
    if [ "$sources" != "$(cat "$space/$1.stamp" 2>/dev/null)" ]; then
        say "Building $1_msgs, once"
        rm -rf "$place"
        quietly python -m colcon --log-base "$place/log" build --base-paths "$root/tools/$1_msgs" \
            --build-base "$place/build" --install-base "$place/install" --merge-install \
            --cmake-args "-DPython3_EXECUTABLE=$space/venv/bin/python"
        echo "$sources" >"$space/$1.stamp"
    fi
    source "$place/install/local_setup.bash"
}

colcon() {
    (cd "$root" && python -m colcon --log-base "$space/log" "$1" --base-paths src launch \
        --build-base "$space/build" --install-base "$space/install" --merge-install "${@:2}")
}

set_up() {
    local tool group
    [[ ! ${ROS_DISTRO:-jazzy} < jazzy ]] || fail "ROS 2 $ROS_DISTRO is too old to keep a simulation off" \
        "the network: source Jazzy or later, or use ./run in a shell without ROS"
    flavour=wheels
    if [ -n "${ROS_DISTRO:-}" ] && python3 -c 'import rclpy' 2>/dev/null; then flavour=$ROS_DISTRO; fi
    space=$root/.ros/$flavour
    if [ ! -f "$space/build.stamp" ]; then
        for tool in "${CXX:-c++}" "${CC:-cc}" cmake make; do
            command -v "${tool%% *}" >/dev/null || fail "building the messages needs a C++ compiler," \
                "CMake and make, but '$tool' is missing: sudo apt install build-essential cmake python3-dev"
        done
    fi
    enter_environment
    for group; do install_group "$group"; done
    if [ "$flavour" = wheels ]; then
        export AMENT_PREFIX_PATH=$space/venv CMAKE_PREFIX_PATH=$space/venv
    fi
    provide tf2 msg
    build
    exec 9>&-
    source "$space/install/local_setup.bash"
}

set_up_quick() {
    local lists=$root/tools/requirements wanted
    flavour=quick space=$root/.ros/quick
    export PYTHONPATH=$root/src/safety_auction_core  # Only this: a sourced ROS would add pytest plugins.
    enter_environment
    wanted=$(cat "$lists"/{quick.in,run.txt,test.txt} | cksum)
    if [ "$wanted" != "$(cat "$space/quick.stamp" 2>/dev/null)" ]; then
        say "Installing what ./test --quick needs, once"
        quietly python -m pip install -r "$lists/quick.in" -c "$lists/run.txt" -c "$lists/test.txt"
        echo "$wanted" >"$space/quick.stamp"
    fi
    exec 9>&-
}
