"""Run the benchmarks, store their results in data/, and print them beside the targets."""

import datetime
import os
import platform
import re
import sys
from importlib.metadata import version
from pathlib import Path

from threadpoolctl import threadpool_limits

from benchmarks import growth, speed, tasks
from robustlasso.compendium.beyond.speed import against_targets
from robustlasso.simulation import save_study

PARTS = {"speed": speed.measure, "growth": growth.measure_growth, "waits": growth.measure_waits}
PACKAGES = ("numpy", "scipy", "numba", "scikit-learn", "skglm", "celer", "adelie")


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
    for name in sys.argv[1:] or PARTS:
        if name not in PARTS:
            sys.exit(f"There is no benchmark {name}. Choose from {', '.join(PARTS)}.")
        with threadpool_limits(1):
            frame = PARTS[name]()
        save_study(frame, folder / f"benchmark_{name}", seed=0, settings=settings, digits=4)
        print((against_targets(frame) if name == "speed" else frame).to_string())


main()
