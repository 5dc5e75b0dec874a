#!/bin/sh
# Runs a batch as a Swarm job, and waits for it. Further arguments go to `evolve apply`.
# Usage: submit.sh FOLDER SHARDS [ARGUMENT…]
set -eu

job=$1 shards=$2
shift 2

docker service create --name "${NAME:-evolve-batch}" \
    --mode replicated-job --replicas "$shards" \
    --restart-condition on-failure --restart-max-attempts 5 \
    --env 'SLOT={{.Task.Slot}}' --env "SHARDS=$shards" \
    --mount "type=bind,source=$job,target=/job" \
    --mount "type=bind,source=${ENGINE_SOCKET:-/var/run/docker.sock},target=/var/run/docker.sock" \
    --network host --no-resolve-image \
    "${IMAGE:-evolve-worker}" "$@"
