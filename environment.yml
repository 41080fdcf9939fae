# For conda and Binder: what it takes to rerun the chapters, at the versions of `make book`.
# The tools that build and test the book are left to `make`, which installs them into .venv.
name: robustlasso
channels:
  - conda-forge
dependencies:
  # Binder reads no other form than python=X.Y.
  - python=3.12
  - pip
  - pip:
      - -c requirements/book.txt
      - -e .[plot,dask]
      - jupyterlab
