#!/bin/bash
# Starts Ray on the job's nodes, runs trackalloc on it, and ends both:
#
#     sbatch cluster/slurm.sbatch [--head-address ADDRESS] scenarios --out results --time-limit 8h
#
# ADDRESS is where the other nodes reach the first: an IPv4 address, a host name, or an interface such as ib0.
# The other arguments go to `trackalloc run`, and its exit status is the job's.
# `ray` and `trackalloc` must be on the PATH of every node. Only the first node reads and writes files.
# Options of sbatch override the lines below. To use --mem, delete the line with --mem-per-cpu.
#
#SBATCH --job-name=trackalloc
#SBATCH --nodes=4
#SBATCH --ntasks-per-node=1
#SBATCH --cpus-per-task=32
#SBATCH --mem-per-cpu=2G
#SBATCH --time=08:30:00
#SBATCH --signal=B:TERM@120
#SBATCH --no-kill
#SBATCH --open-mode=append
set -euo pipefail
unset ray step stopping # the script reads these before it sets them, so they must not be inherited

STARTS=3        # how often Ray is started on a node before the script gives up
STOP_SECONDS=20 # how long Ray gets to end, so that a node that hangs cannot hold the allocation

refuse() {
    echo "error: $1" >&2
    exit 2
}

alive() {
    kill -0 "$1" 2>/dev/null
}

# Sends a signal to a child, and kills the child if it has not ended after STOP_SECONDS.
end_child() {
    local deadline=$((SECONDS + STOP_SECONDS))
    kill "-$1" "$2" 2>/dev/null || true
    while alive "$2" && ((SECONDS < deadline)); do sleep 0.1 || true; done
    kill -KILL "$2" 2>/dev/null || true
}

slurm_address() {
    scontrol show node "$1" | sed -n 's/.*NodeAddr=\([^ ]*\).*/\1/p'
}

# Prints the head's address. $1 is its name or interface. If the user has named neither, $2 is another node,
# which must be able to reach that address.
find_address() {
    local name=$1
    if ip link show dev "$name" &>/dev/null; then
        name=$(ip -4 -oneline address show dev "$1" | sed -n '1s/.* inet \([0-9.]*\).*/\1/p')
    fi
    python3 - "${name:-$1}" "${2:-}" <<'PYTHON'
import socket, sys
from ipaddress import ip_address

name, other = sys.argv[1:]
try:
    address = socket.gethostbyname(name)
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        if other and ip_address(address).is_loopback:  # Debian maps a host's own name to 127.0.1.1
            probe.connect((other, 9))  # sends nothing, but picks the address that leads there
            address = probe.getsockname()[0]
        else:
            probe.bind((address, 0))
except OSError as error:
    sys.exit(f"{name} gives no address of this node that others can reach: {error.strerror}")
if other and ip_address(address).is_loopback:
    sys.exit(f"{name} has the address {address}, which other nodes cannot reach")
if not ip_address(address).is_private:
    sys.exit(f"{name} has the public address {address}, and Ray runs any code that it is sent")
print(address)
PYTHON
}

# Starts this node's Ray in the background. Sets $ray to its process id, and $scratch to its own folder.
start_node() {
    local parent=${RAY_TMPDIR:-/tmp}
    ((${#parent} <= 30)) || parent=/tmp # Ray's sockets lie deep below it, and their paths are limited
    mkdir -p "$parent"
    scratch=$(mktemp -d "$parent/ray-XXXXXX")
    # Unless its home holds this file, a head asks cloud metadata addresses where it is.
    echo '{}' >"$scratch/ray_bootstrap_config.yaml"
    XDG_CACHE_HOME=${XDG_CACHE_HOME:-~/.cache} PYTHONUSERBASE=${PYTHONUSERBASE:-~/.local} \
        HOME=$scratch RAY_TMPDIR=$scratch \
        ray start --block --log-color=false --temp-dir="$scratch" "$@" &>"$scratch/output" &
    ray=$!
}

# Ends this node's Ray. It touches only this job's processes, since other jobs may share the node.
stop_node() {
    [[ ${ray:-} ]] || return 0
    if ! alive "$ray" && [[ ! ${stopping:-} ]]; then
        echo "warning: Ray ended on $SLURMD_NODENAME, saying:"
        tail -n 6 "$scratch/output"
    fi >&2
    end_child TERM "$ray"
    rm -rf "$scratch" || true
    ray=
}

# Keeps Ray running on a node other than the head.
# shellcheck disable=SC2329 # srun calls it
other_node() {
    trap stop_node EXIT
    trap 'stopping=yes; exit 0' TERM USR1
    for ((start = 1; start <= STARTS; start++)); do # on a busy node, Ray can run out of time to start
        start_node "$@"
        wait "$ray" || true
        stop_node
    done
    exit 1
}

# Sets $others to the job's other nodes. It asks squeue, since SLURM_JOB_NODELIST still lists failed nodes.
list_others() {
    local nodes
    nodes=$(squeue --noheader --jobs="$SLURM_JOB_ID" --format='%A %N' | sed -n "s/^$SLURM_JOB_ID //p") || nodes=
    mapfile -t others < <(scontrol show hostnames "${nodes:-$SLURM_JOB_NODELIST}" | grep -vxF "$SLURMD_NODENAME")
}

# Starts Ray on the other nodes without waiting for them. The run uses each node as soon as it has joined.
start_others() {
    list_others
    ((${#others[@]})) || return 0
    local code
    code="$(declare -p STARTS STOP_SECONDS; declare -f alive end_child start_node stop_node other_node)"
    # --overlap is needed because an earlier step that has lost a node never gives back its CPUs.
    srun --nodes="${#others[@]}" --ntasks="${#others[@]}" --cpus-per-task="$cpus" --exclude="$SLURMD_NODENAME" \
        --overlap --export=ALL --mpi=none --no-kill --kill-on-bad-exit=0 --wait=0 \
        bash -euc "$code; other_node \"\$@\"" ray --address="$1" "${node_options[@]}" >&2 &
    step=$!
}

stop_cluster() {
    # srun passes USR1 on. TERM would make it kill the nodes before they have cleaned up.
    [[ ! ${step:-} ]] || end_child USR1 "$step"
    step=
    stop_node
}

# Starts a cluster and runs trackalloc on it. Sets $status to the run's exit status, or to 1 if Ray does not start.
run_on_new_cluster() {
    local address driver spare_port
    status=1
    # Nothing uses the client server, but it can neither be turned off nor be given port 0.
    spare_port=$(python3 -c 'import socket; s = socket.socket(); s.bind(("127.0.0.1", 0)); print(s.getsockname()[1])')
    start_node --head --node-ip-address="$head_ip" --port="${TRACKALLOC_RAY_PORT:-0}" \
        --ray-client-server-port="$spare_port" --include-dashboard=false --no-monitor "${node_options[@]}"
    until [[ -s $scratch/ray_current_cluster ]]; do
        alive "$ray" && [[ ! $stopping ]] || return 0
        sleep 0.1 || true
    done
    address=$(<"$scratch/ray_current_cluster")
    start_others "$address"
    RAY_TMPDIR=$scratch trackalloc run --address "$address" "$@" &
    driver=$!
    # Stop the run if the head dies, since the run itself would need a minute to notice.
    while alive "$driver" && alive "$ray" && [[ ! $stopping ]]; do sleep 0.5 || true; done
    kill -TERM "$driver" 2>/dev/null || true
    while alive "$driver"; do wait "$driver" || true; done # a signal ends `wait` before the run has ended
    wait "$driver" && status=0 || status=$?
}

# Succeeds if the run was killed or its head was lost. Any other failure would only happen again.
may_resume() {
    ((status != 0 && status != 2)) || return 1
    ((status <= 130)) || return 0
    # `ray start` checks its processes only once a second, so it may end a little after the run.
    ! alive "$ray" || sleep 3 || true
    ! alive "$ray"
}

[[ ${SLURMD_NODENAME:-} ]] || refuse "submit this script with sbatch"
for program in ray trackalloc python3; do
    command -v "$program" >/dev/null || refuse "$program is not on the PATH of $SLURMD_NODENAME"
done
head='' arguments=()
while (($#)); do
    case $1 in
    --head-address) head=${2:-} && shift && [[ $head ]] || refuse "--head-address needs a value" ;;
    --head-address=*) head=${1#*=} ;;
    *) arguments+=("$1") ;;
    esac
    shift
done

if [[ $head ]]; then
    head_ip=$(find_address "$head" 2>&1)
else
    list_others
    head_ip=$(find_address "$(slurm_address "$SLURMD_NODENAME")" "${others:+$(slurm_address "${others[0]}")}" 2>&1)
fi || refuse "$head_ip; name a private address or interface of $SLURMD_NODENAME with --head-address"

RAY_AUTH_TOKEN=$(python3 -c 'import secrets; print(secrets.token_hex(32))')
export RAY_AUTH_TOKEN RAY_AUTH_MODE=token RAY_USAGE_STATS_ENABLED=0 OMP_NUM_THREADS=1
export RAY_GRACEFUL_SHUTDOWN_DRAIN_TIMEOUT_S=0 # no task is left to wait for
export RAY_memory_monitor_refresh_ms=0 # Ray's monitor would kill tasks when other jobs fill the node's memory

# By default, Ray takes the whole node's resources, and fixed ports that another job's Ray may need.
# So it is given the job's share, and port 0, which means any free port.
# The object store holds little but graphs: it gets an eighth of the memory, from 100 MiB to 8 GiB.
cpus=${SLURM_CPUS_PER_TASK:-1}
memory=$((${SLURM_MEM_PER_NODE:-${SLURM_MEM_PER_CPU:-0} * cpus} << 20)) # 0 if Slurm sets no limit
store=$((memory ? memory / 8 : cpus << 28))
store=$((store < 100 << 20 ? 100 << 20 : store > 8 << 30 ? 8 << 30 : store))
node_options=(--num-cpus="$cpus" --num-gpus=0 --object-store-memory="$store"
    --min-worker-port=0 --max-worker-port=0 --dashboard-agent-listen-port=0)
((memory <= store)) || node_options+=(--memory=$((memory - store)))
export DASHBOARD_METRIC_PORT=0

stopping=''
trap stop_cluster EXIT
trap stopping=yes TERM INT
for ((start = 1; start <= STARTS; start++)); do
    run_on_new_cluster "${arguments[@]}"
    [[ ! $stopping ]] || exit $((status ? 130 : 0))
    may_resume || exit "$status"
    stop_cluster
    echo "warning: the run or its Ray head was lost in attempt $start of $STARTS" >&2
done
exit 1
