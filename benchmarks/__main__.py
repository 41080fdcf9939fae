"""Run the benchmarks, store their results in data/, and print them."""

import datetime
import os
import platform
import re
import sys
from importlib.metadata import version
from pathlib import Path

from threadpoolctl import threadpool_limits

from benchmarks import (
    concave,
    expectiles,
    growth,
    intervals,
    memory,
    paths,
    r_peers,
    speed,
    tasks,
    tuning,
)
from robustlasso.compendium.beyond.speed import comparison
from robustlasso.simulation import save_study

PARTS = {
    "r_peers": r_peers.measure,
    "shapes": r_peers.measure_shapes,
    "switches": r_peers.measure_switches,
    "tuning": tuning.measure,
    "real": speed.measure_real,
    "speed": speed.measure_simulated,
    "paths": paths.measure,
    "growth": growth.measure_growth,
    "waits": growth.measure_waits,
    "intervals": intervals.measure,
    "memory": memory.measure,
    "concave": concave.measure,
    "expectiles": expectiles.measure_accuracy,
    "expectile_speed": expectiles.measure_speed,
}
PACKAGES = (
    "numpy",
    "scipy",
    "numba",
    "scikit-learn",
    "skglm",
    "celer",
    "adelie",
    "hidimstat",
    "quantes",
)


def _processor() -> str:
    info = Path("/proc/cpuinfo")
    name = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    return name[1] if name else platform.processor()


def main() -> None:
    settings = {
        "date": datetime.date.today().isoformat(),
        "processor": f"{_processor()}, {os.cpu_count()} cores",
        "system": f"{platform.system()} {platform.machine()}",
        "versions": {"Python": platform.python_version()} | {p: version(p) for p in PACKAGES},
        "accuracy": tasks.ACCURACY,
    }
    folder = Path(__file__).resolve().parents[1] / "data"
    for name in set(sys.argv[1:]) - set(PARTS):
        sys.exit(f"There is no benchmark {name}. Choose from {', '.join(PARTS)}.")
    for name in sys.argv[1:] or PARTS:
        with threadpool_limits(1):
            frame = PARTS[name]()
        if frame.empty:
            print(f"The part {name} has no data, so its stored results stay.", file=sys.stderr)
            continue
        save_study(frame, folder / f"benchmark_{name}", seed=0, settings=settings, digits=4)
        print((comparison(frame) if "order" in frame else frame).to_string())


main()
