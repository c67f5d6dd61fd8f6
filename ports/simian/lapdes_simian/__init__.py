"""lapdes's workloads on Simian's Python engine. The variable SIMIAN names a checkout of Simian."""

import argparse
import collections
import collections.abc
import os
import sys
from pathlib import Path

import lapdes


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="lapdes-simian", description=__doc__)
    parser.add_argument("workload", help='for example "model=phold n_ent=1000"')
    parser.add_argument("ranks", nargs="?", type=int, default=1, help="as many as MPICH starts; 1 needs no MPI")
    parser.add_argument("placement", nargs="?", default="", help="a fixed method of `lapdes run --placement`")
    return parser.parse_args()


def make_simian_importable() -> None:
    checkout = os.environ.get("SIMIAN")
    if not checkout:
        sys.exit("error: set SIMIAN to a checkout of github.com/pujyam/simian")
    source = Path(checkout, "SimianPie", "simian.py")
    if not source.is_file():
        sys.exit(f"error: SIMIAN must name a checkout of github.com/pujyam/simian, but there is no file {source}")
    sys.path.insert(0, str(source.parent))
    # Simian 1.65 decodes the events of other ranks with this alias, which Python 3.10 removed.
    setattr(collections, "Hashable", collections.abc.Hashable)


def main() -> None:
    arguments = parse_arguments()
    make_simian_importable()
    from .simulation import simulate

    try:
        workload = lapdes.Workload(arguments.workload)
        placement = workload.place(arguments.placement, arguments.ranks)
        simulate(workload, placement)
    except (ValueError, RuntimeError) as error:
        sys.exit(f"error: {error}")
