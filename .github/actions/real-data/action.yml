name: Real data
description: Fetch the real data sets into the user's cache. Tests never download, and skip without them.

runs:
  using: composite
  steps:
    - uses: actions/cache@v5
      with:
        path: ~/.cache/robustlasso
        key: data-${{ hashFiles('robustlasso/datasets/_real.py') }}
    - shell: bash
      run: |
        make .venv/.installed
        .venv/bin/python - <<'END'
        from robustlasso.datasets import DATASET_NAMES, load_dataset

        for name in (*DATASET_NAMES, "pension", "affairs", "guns", "hbk", "starsCYG"):
            print(name, load_dataset(name).data.shape)
        END
