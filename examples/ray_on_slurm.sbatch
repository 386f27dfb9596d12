#!/bin/bash
# Bring up Ray across a Slurm allocation, and run one fishmse command on it. With fishmse's environment active:
#
#   sbatch --nodes=4 --cpus-per-task=50 examples/ray_on_slurm.sbatch -m hcr.f_target=0.2,0.3,0.4 out=grid
#
# Two minutes before the time limit the job goes back into the queue. It then resumes from its checkpoints.
#SBATCH --job-name=fishmse
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=1
#SBATCH --cpus-per-task=8
#SBATCH --time=01:00:00
#SBATCH --signal=B:USR1@120
#SBATCH --requeue
#SBATCH --open-mode=append
set -euo pipefail
most_requeues=20

# Whoever has this token and reaches Ray's ports can run code as you. It lives in the job's environment alone.
RAY_AUTH_TOKEN=$(python -c 'import secrets; print(secrets.token_hex(32))')
export RAY_AUTH_TOKEN RAY_AUTH_MODE=token

# A node's name in Slurm may be any text. Its address is NodeAddr.
address_of() {
  local address
  address=$(scontrol show node "$1" | sed -n 's/.*NodeAddr=\([^ ]*\).*/\1/p')
  if [ "${#nodes[@]}" -eq 1 ] && [[ $(getent ahostsv4 "${address:-$1}") == 127.* ]]; then
    address=127.0.0.1  # no other machine has to reach it
  fi
  echo "${address:-$1}"
}

mapfile -t nodes < <(scontrol show hostnames "$SLURM_JOB_NODELIST")
port=$((20000 + SLURM_JOB_ID % 10000))
head=$(address_of "${nodes[0]}"):$port

stop() {
  kill "${foreground:-}" 2>/dev/null && wait "$foreground" || true
  scancel --quiet --signal=TERM "$SLURM_JOB_ID" || true  # reaches the nodes, and not this script
  for _ in $(seq 30); do
    [ -n "$(jobs -pr)" ] || break
    sleep 1
  done
}

requeue() {
  if [ "${SLURM_RESTART_COUNT:-0}" -ge "$most_requeues" ]; then
    echo "Out of time after $most_requeues requeues. Submit the same command again to go on." >&2
    exit 1
  fi
  echo "The time limit is near: requeueing." >&2
  stop
  scontrol requeue "$SLURM_JOB_ID"
  exit 0
}

start_node() {
  srun --nodes=1 --ntasks=1 --nodelist="$1" --cpus-per-task="$SLURM_CPUS_PER_TASK" --quiet \
    python -m mse.execution.node --host="$(address_of "$1")" "$2" &
}

# bash handles a signal at once during `wait`, but not while a command runs in the foreground.
patiently() {
  "$@" &
  foreground=$!
  wait "$foreground"
  foreground=
}

trap requeue USR1
trap stop EXIT
start_node "${nodes[0]}" --port="$port"
if [ "${#nodes[@]}" -gt 1 ]; then
  patiently python -m mse.execution.cluster "$head" 1
fi
for node in "${nodes[@]:1}"; do
  start_node "$node" --join="$head"
done
patiently python -m mse.execution.cluster "$head" "${#nodes[@]}"
patiently fishmse backend.address="$head" "$@"
