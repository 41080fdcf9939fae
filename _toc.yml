format: jb-book
root: book/index
parts:
  - caption: Start
    chapters:
      - file: notebooks/quickstart
      - file: notebooks/install
      - file: notebooks/losses
  - caption: Theory
    chapters:
      - file: book/theory
      - file: notebooks/theory_bias
      - file: notebooks/theory_curvature
      - file: notebooks/theory_witness
      - file: notebooks/theory_weights
      - file: notebooks/theory_theorems
  - caption: Simulations
    chapters:
      - file: notebooks/tables
      - file: notebooks/knockoffs
      - file: notebooks/knockoff_tables
      - file: notebooks/tuning
      - file: notebooks/donoho_tanner
      - file: notebooks/reproduction
  - caption: Beyond the paper
    chapters:
      - file: notebooks/self_tuning
      - file: notebooks/noise
      - file: notebooks/riboflavin
      - file: notebooks/speed
  - caption: Use it
    chapters:
      - file: notebooks/user_guide
      - file: notebooks/own_study
  - caption: Reference
    chapters:
      - file: book/paper_index
      - file: book/api
        sections:
          - file: book/api/estimators
          - file: book/api/knockoffs
          - file: book/api/losses
          - file: book/api/exceptions
          - file: book/api/plotting
          - file: book/api/style
          - file: book/api/diagnostics
          - file: book/api/datasets
          - file: book/api/distributions
          - file: book/api/metrics
          - file: book/api/simulation
          - file: book/api/paper
          - file: book/api/theory
      - file: book/cite
      - file: notebooks/build_record
      - file: book/references
