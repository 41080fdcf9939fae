"""Store the errors of the real sparse LTS on the samples of our breakdown curves.

It needs Rscript on PATH, with robustHD: conda-forge has it as r-robusthd.
"""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from robustlasso.compendium.beyond.x_outliers import BREAKDOWN_REPETITIONS, SEED, breakdown_samples
from robustlasso.metrics import l2_error
from robustlasso.simulation import save_study

HERE = Path(__file__).resolve().parent


def one_repetition(repetition: int) -> tuple[list[dict[str, Any]], str]:
    """Return a row for each sample, and robustHD's version."""
    with tempfile.TemporaryDirectory() as folder:
        samples = {f"{folder}/{i}.csv": own for i, own in enumerate(breakdown_samples(repetition))}
        for path, (_, data) in samples.items():
            np.savetxt(path, np.c_[data.X, data.y], delimiter=",")
        command = ["Rscript", str(HERE / "sparse_lts.R"), *samples]
        version = subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout
        rows = [
            key | {"method": "sparseLTS", "l2": l2_error(np.loadtxt(f"{path}.slopes"), data.coef)}
            for path, (key, data) in samples.items()
        ]
    return rows, version


def main() -> None:
    if not shutil.which("Rscript"):
        sys.exit("Rscript is not on PATH. Install R with the package robustHD.")
    runs = Parallel(-1, prefer="threads")(
        map(delayed(one_repetition), range(BREAKDOWN_REPETITIONS))
    )
    frame = pd.DataFrame([row for rows, _ in runs for row in rows])
    settings = {"repetitions": BREAKDOWN_REPETITIONS, "robustHD": runs[0][1]}
    save_study(frame, HERE.parent / "data" / "sparse_lts", seed=SEED, settings=settings, digits=5)


if __name__ == "__main__":
    main()
