#!/usr/bin/env bash
# Grows a library from nothing in a scratch workspace, then applies it to new tasks.
# Usage: demo/run.sh EVOLVE SCRATCH. With MODEL (and BASE_URL) set it runs live, otherwise it replays.
set -euo pipefail

program=$(realpath "$1")
scratch=$2
demo=$(cd "$(dirname "$0")" && pwd)

say() { printf '\n== %s\n' "$*"; }

# Shows a command, then runs it. Wrong answers end no demo if the model is live or the data messy.
evolve() {
    printf '\n$ evolve %s\n' "$*"
    local status=0
    "$program" -C "$workspace" --isolation "${ISOLATION:-docker}" "$@" || status=$?
    [[ $status == 0 || ($status == 1 && (-n ${MODEL:-} || $workspace == */messy)) ]]
}

# Makes the empty workspace NAME, with copies of the other arguments in it.
start() {
    workspace=$scratch/$1
    rm -rf "$workspace"
    mkdir -p "$workspace"
    cp -R "${@:2}" "$workspace"
}

# Runs a command that asks the model, or that replays the recording given first.
with_model() {
    if [[ -n ${MODEL:-} ]]; then
        evolve "${@:2}" --model "$MODEL" ${BASE_URL:+--base-url "$BASE_URL"}
    else
        evolve "${@:2}" --replay "$1"
    fi
}

say "Six families of everyday tasks, from an empty library"
start everyday "$demo/../tasks" "$demo/new-tasks" "$demo/replies.jsonl" "$demo/later"
with_model replies.jsonl run
say "Sixty new tasks, with no model"
evolve apply new-tasks --out results.jsonl

say "A new family reuses two tools, which become a mini agent, which the next family uses"
with_model later/replies.jsonl run later/tasks/project_hours.jsonl
with_model later/replies.jsonl refactor --apply
with_model later/replies.jsonl run later/tasks/warehouse_units.jsonl
evolve tools list --graph
evolve tools list

say "Messy card payments: the first tools doubt some rows, a model answers those, and the tools learn"
start messy "$demo"/messy/*
with_model replies.jsonl run
evolve apply new-tasks --shard 1/30
with_model learning.jsonl apply new-tasks --out results.csv --escalate --learn

say "Find all products of a company, on saved sites, from an empty library"
start web "$demo"/web/*
with_model replies.jsonl run
evolve tools list
evolve apply new-tasks
evolve audit --decision denied --summary

say "Only a copy of the grown tools, and no sites: their tests replay recorded traffic"
start copy "$scratch/web/tools"
evolve tools test

say "The tools are in $scratch/*/tools"

for part in everyday messy web; do
    workspace=$scratch/$part
    evolve report
done
say "Open the reports: $scratch/*/report.html"
