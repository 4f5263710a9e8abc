#!/bin/sh
# The system's Python, with this release's libraries ahead of the system's own (spidev).
release=$(dirname "$(dirname "$(readlink -f "$0")")")
export PYTHONPATH="$release/lib" PYTHONNOUSERSITE=1 PYTHONSAFEPATH=1
export ORT_DISABLE_TELEMETRY=1 OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1
exec /usr/bin/python3 "$@"
