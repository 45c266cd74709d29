"""The simulator's speed on one core, and its memory over a long run."""

import argparse
import time

import psutil

from orcpilot.acceptance.runners.closed_loop import ClosedLoop
from orcpilot.plant.files import load_plant
from orcpilot.sim.instruments import Instruments


def main(hours: int, instruments: Instruments) -> None:
    loop = ClosedLoop(load_plant("screw-50kw"), start="running", instruments=instruments)
    alone, began_s = loop.simulator.copy(), time.process_time()
    for _ in range(36000):
        alone.apply(loop.outputs)
        alone.advance(0.1)
    print(f"plant alone: {3600 / (time.process_time() - began_s):.0f} times real time", flush=True)
    memory_mb, began_s = [], time.process_time()
    for _ in range(hours):
        loop.run_for(3600)
        memory_mb.append(psutil.Process().memory_info().rss / 1e6)
    speed = 3600 * hours / (time.process_time() - began_s)
    print(f"with the controller: {speed:.0f} times real time, and still {loop.snapshot.state}")
    print(f"memory after 1 h: {memory_mb[0]:.1f} MB; after {hours} h: {memory_mb[-1]:.1f} MB")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=int, default=24)
    parser.add_argument("--instruments", choices=("ideal", "real"), default="real")
    main(**vars(parser.parse_args()))
