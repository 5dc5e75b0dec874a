#!/usr/bin/env bash
# Installs the last commit in both ways, outside the checkout, and runs the example with each.
# Arguments go to `cargo install`, such as --debug.
set -euo pipefail

project=$(cd "$(dirname "$0")/.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
# The two builds share their dependencies.
export CARGO_TARGET_DIR=${CARGO_TARGET_DIR:-$scratch/target}

git clone --quiet "$project" "$scratch/clone"
(cd "$scratch/clone" && cargo package --locked --no-verify)
cd "$scratch"
tar -xzf "$CARGO_TARGET_DIR"/package/evolve-*.crate
cargo install --locked "$@" --root from-package --path evolve-*/
cargo install --locked "$@" --root from-git --git "file://$scratch/clone" evolve
rm -rf clone evolve-*/

for root in from-package from-git; do
    evolve() { "$scratch/$root/bin/evolve" --isolation "${ISOLATION:-docker}" "$@"; }
    evolve init --example "$root/example"
    evolve -C "$root/example" sandbox build
    evolve -C "$root/example" run
    evolve -C "$root/example" apply new-tasks
done
echo "Both installations ran the example."
