#!/bin/sh
# Runs one shard of /job/tasks.jsonl, and goes on where an earlier try stopped.
set -eu

# Slots count from 0, but for the first Swarm gives the node's id instead of a number.
case $SLOT in *[!0-9]*) SLOT=0 ;; esac
shard=$((SLOT + 1))

# A workspace for each shard, because SQLite cannot be shared between machines.
mkdir -p "/job/shards/$shard"
cd "/job/shards/$shard"
ln -sfn ../../tools tools
[ ! -e ../../evolve.toml ] || ln -sfn ../../evolve.toml evolve.toml

# Status 1 means that some task failed. Its row says so, and a restart would not help.
# After status 3, such as for a site that is down, a restart solves what is left.
status=0
/usr/local/bin/evolve apply /job/tasks.jsonl --shard "$shard/$SHARDS" --out results.jsonl --resume "$@" \
    || status=$?
[ $status -le 1 ]
