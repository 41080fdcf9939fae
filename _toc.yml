format: jb-book
root: book/index
parts:
  - caption: "The reproduction: findings"
    chapters:
      - file: notebooks/reproduction
      - file: book/errata
      - file: book/paper_index
      - file: book/notation
  - caption: "The reproduction: theory"
    chapters:
      - file: notebooks/losses
      - file: book/theory
      - file: notebooks/theory_bias
      - file: notebooks/theory_curvature
      - file: notebooks/theory_witness
      - file: notebooks/theory_weights
      - file: notebooks/theory_theorems
  - caption: "The reproduction: experiments"
    chapters:
      - file: notebooks/tables
      - file: notebooks/knockoffs
      - file: notebooks/knockoff_tables
      - file: notebooks/tuning
      - file: notebooks/donoho_tanner
      - file: notebooks/riboflavin
  - caption: "Our additions: in practice"
    chapters:
      - file: book/methods
      - file: notebooks/self_tuning
      - file: notebooks/noise
      - file: notebooks/uncertainty
      - file: notebooks/x_outliers
      - file: notebooks/real_data
      - file: notebooks/speed
  - caption: "Our additions: open problems"
    chapters:
      - file: notebooks/concave
      - file: notebooks/expectiles
      - file: notebooks/random_coefficients
      - file: notebooks/infinite_variance
  - caption: Use it
    chapters:
      - file: notebooks/quickstart
      - file: notebooks/install
      - file: notebooks/user_guide
      - file: notebooks/own_study
  - caption: Reference
    chapters:
      - file: book/api
        sections:
          - file: book/api/estimators
          - file: book/api/formula
          - file: book/api/inference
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
