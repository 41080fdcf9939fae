# For conda and Binder. The versions are those of `make book`, from the same list.
name: robustlasso
channels:
  - conda-forge
dependencies:
  # Binder reads no other form than python=X.Y.
  - python=3.12
  - pip
  - pip:
      - -r requirements/book.txt
      - -e .
