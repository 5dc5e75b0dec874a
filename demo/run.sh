#!/usr/bin/env bash
# Grows a library from nothing in a scratch workspace, then applies it to new tasks.
# Usage: demo/run.sh EVOLVE SCRATCH. With MODEL (and BASE_URL) set it runs live, otherwise it replays.
set -euo pipefail

program=$(realpath "$1")
scratch=$2
demo=$(cd "$(dirname "$0")" && pwd)

say() { printf '\n== %s\n' "$*"; }

# Shows a command, then runs it. A live model may leave a family unsolved, which ends no demo.
evolve() {
    printf '\n$ evolve %s\n' "$*"
    local status=0
    "$program" -C "$workspace" --isolation "${ISOLATION:-docker}" "$@" || status=$?
    [[ $status == 0 || ($status == 1 && -n ${MODEL:-}) ]]
}

# Makes the empty workspace NAME, with copies of the other arguments in it.
start() {
    workspace=$scratch/$1
    rm -rf "$workspace"
    mkdir -p "$workspace"
    cp -R "${@:2}" "$workspace"
}

grow() {
    if [[ -n ${MODEL:-} ]]; then
        evolve run "$@" --model "$MODEL" ${BASE_URL:+--base-url "$BASE_URL"}
    else
        evolve run "$@" --replay replies.jsonl
    fi
}

say "Six families of everyday tasks, from an empty library"
start everyday "$demo/../tasks" "$demo/new-tasks" "$demo/replies.jsonl"
grow
evolve tools list
say "Sixty new tasks, with no model"
evolve apply new-tasks --out results.jsonl

say "Find all products of a company, on saved sites, from an empty library"
start web "$demo"/web/*
grow
evolve tools list
evolve apply new-tasks
evolve audit --decision denied --summary

say "Only a copy of the grown tools, and no sites: their tests replay recorded traffic"
start copy "$scratch/web/tools"
evolve tools test

say "The tools are in $scratch/*/tools"
