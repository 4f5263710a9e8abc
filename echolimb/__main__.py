import sys
from pathlib import Path

# `python -m` puts the current folder first, where any script could stand in for a module.
if not sys.flags.safe_path and Path(sys.path[0]) != Path(__file__).parent.parent:
    del sys.path[0]

from echolimb.cli import main

main()
