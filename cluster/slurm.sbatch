#!/bin/bash
# Starts Ray on the job's nodes, runs trackalloc on it, and ends both. The arguments go to `trackalloc run`:
#
#     sbatch cluster/slurm.sbatch scenarios --out results --time-limit 8h
#
# `ray` and `trackalloc` must be on the PATH of every node. Only the first node reads and writes files.
#
#SBATCH --job-name=trackalloc
#SBATCH --nodes=4
#SBATCH --ntasks-per-node=1
#SBATCH --cpus-per-task=32
#SBATCH --mem-per-cpu=2G
#SBATCH --time=08:30:00
#SBATCH --signal=B:TERM@120
set -euo pipefail

mapfile -t nodes < <(scontrol show hostnames "$SLURM_JOB_NODELIST")
cpus=${SLURM_CPUS_PER_TASK:-1}
port=${TRACKALLOC_RAY_PORT:-$((20000 + SLURM_JOB_ID % 10000))}

# Ray runs any code that it is sent, so it gets a private address and a token that only this job knows.
head_ip=$(python3 - "${nodes[0]}" <<'PYTHON'
import ipaddress, socket, sys
address = socket.gethostbyname(sys.argv[1])
if not ipaddress.ip_address(address).is_private:
    sys.exit(f"{sys.argv[1]} has the public address {address}; Ray must run on a private network")
print(address)
PYTHON
)
RAY_AUTH_TOKEN=$(python3 -c 'import secrets; print(secrets.token_hex(32))')
export RAY_AUTH_TOKEN RAY_AUTH_MODE=token RAY_USAGE_STATS_ENABLED=0 OMP_NUM_THREADS=1
export RAY_TMPDIR=${RAY_TMPDIR:-/tmp/ray-$SLURM_JOB_ID} # Slurm's TMPDIR can be too long for Ray's sockets

# Ray would size itself by the whole node. Only this job's own processes are ended: nodes may be shared.
node_options=(--block --num-cpus="$cpus" --object-store-memory=$((cpus * 256 * 1024 * 1024)))
started=()
trap 'kill "${started[@]}" 2>/dev/null || true; wait' EXIT

ray start --head --node-ip-address="$head_ip" --port="$port" --include-dashboard=false "${node_options[@]}" >&2 &
started+=($!)

if ((${#nodes[@]} > 1)); then
    # These wait for the head by themselves. The run uses each node from the moment that it joins.
    others=$((${#nodes[@]} - 1))
    srun --nodes="$others" --ntasks="$others" --cpus-per-task="$cpus" --exclude="${nodes[0]}" \
        --no-kill --kill-on-bad-exit=0 --wait=0 \
        ray start --address="$head_ip:$port" "${node_options[@]}" >&2 &
    started+=($!)
fi

trackalloc run "$@" --address "$head_ip:$port" &
driver=$!
trap 'kill -TERM "$driver" 2>/dev/null || true' TERM INT
status=0
while true; do # a signal ends `wait`, while trackalloc still stores what it has
    wait "$driver" && status=0 || status=$?
    kill -0 "$driver" 2>/dev/null || break
done
exit "$status"
