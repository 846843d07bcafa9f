"""Print each line of ``docs/performance.md``: ``python -m benchmarks [GROUP ...]``."""

import argparse
import os

import threadpoolctl

from benchmarks import cameras, kernels, networks, photographs, sweeps

GROUPS = {
    "design": kernels.design,
    "pixels": kernels.pixels,
    "statistics": kernels.statistics,
    "cores": sweeps.cores,
    "size": sweeps.size,
    "light": sweeps.light,
    "full-size": photographs.full_size,
    "camera": cameras.preset,
    "families": cameras.families,
    "cells": cameras.cells,
    "leads": cameras.leads,
    "network": networks.default,
    "larger-network": networks.larger,
}


def main() -> None:
    datasets = os.environ.get("CFA_DATASETS")
    parser = argparse.ArgumentParser(description="Measure each piece of work beside its baseline.")
    parser.add_argument(
        "groups", nargs="*", metavar="GROUP", help=f"any of {', '.join(GROUPS)} (default: all)"
    )
    parser.add_argument("--images", default=f"{datasets}/kodak" if datasets else "kodak")
    options = parser.parse_args()
    if strange := set(options.groups) - set(GROUPS):
        parser.error(f"unknown group {min(strange)}")
    row = "{:<64}{:>10}{:>10}  {:<18}{:<18}{}".format
    print(row("work", "ours", "baseline", "outcome", "target", ""))
    with threadpoolctl.threadpool_limits(1):
        for group in options.groups or GROUPS:
            for line in GROUPS[group](options.images):
                verdict = "met" if line.met else "MISSED"
                print(
                    row(line.work, line.ours, line.baseline, line.outcome, line.target, verdict), flush=True
                )


if __name__ == "__main__":
    main()
