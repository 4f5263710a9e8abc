#!/bin/sh
# What the unit starts. The flags are here since each release knows its own.
set -eu
release=$(dirname "$(dirname "$(readlink -f "$0")")")
if [ -e "$release/emulate" ]; then
    set -- --emulate "$@"
fi
exec "$release/bin/echolimb" run --rig "$release/rig/rig.yaml" --model "$release/model.onnx" \
    --black-box /var/lib/echolimb/faults --calibrations /var/lib/echolimb/calibrations "$@"
