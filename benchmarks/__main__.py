"""Print each line of ``docs/performance.md``: ``python -m benchmarks [GROUP ...]``."""

import argparse
import os

import threadpoolctl

from benchmarks import any_light, cameras, firmware, kernels, leads, networks, photographs, picture, sweeps

GROUPS = {
    "design": kernels.design,
    "pixels": kernels.pixels,
    "statistics": kernels.statistics,
    "cores": sweeps.cores,
    "size": sweeps.size,
    "runners-up": sweeps.runners_up,
    "light": sweeps.light,
    "full-size": photographs.full_size,
    "many-scenes": photographs.many_scenes,
    "requirements": cameras.requirements,
    "yield": cameras.min_yield,
    "lens": cameras.lens,
    "review": cameras.review,
    "adaptive-review": cameras.adaptive_review,
    "families": cameras.families,
    "cells": cameras.cells,
    "leads": leads.leads,
    "phone": cameras.phone,
    "adaptive": firmware.quality,
    "costs": firmware.costs,
    "firmware": firmware.speed,
    "any-light": any_light.gains_and_lamps,
    "network": networks.default,
    "longer-network": networks.longer,
    "longest-network": networks.longest,
    "from-scratch": networks.from_scratch,
    "inference": networks.inference,
    "picture": picture.winner_beside_bayer,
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
    row = "{:<72}{:>10}{:>10}  {}".format
    print(row("work", "ours", "baseline", "outcome"))
    with threadpoolctl.threadpool_limits(1):
        for group in options.groups or GROUPS:
            for line in GROUPS[group](options.images):
                print(row(line.work, line.ours, line.baseline, line.outcome), flush=True)


if __name__ == "__main__":
    main()
