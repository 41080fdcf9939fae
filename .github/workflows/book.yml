# Tests the package, builds the book and publishes it. In the repository's settings, set the source
# of Pages to "GitHub Actions". The book takes the repository's address from GITHUB_REPOSITORY.
name: Book

on:
  push:
    branches: [main]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

jobs:
  test:
    runs-on: ubuntu-latest
    timeout-minutes: 20
    strategy:
      matrix:
        python: ["3.12", "3.13"] # The job "book" tests 3.11.
    steps:
      - uses: actions/checkout@v5
        with:
          fetch-depth: 0 # A test unpacks release 0.1.0 from the history.
      - uses: actions/setup-python@v6
        with:
          python-version: ${{ matrix.python }}
          cache: pip
          cache-dependency-path: requirements/book.txt
      - uses: ./.github/actions/real-data
      - run: make test

  book:
    runs-on: ubuntu-latest
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v5
        with:
          fetch-depth: 0 # Likewise, and pip installs from this clone by its git URL.
      - uses: actions/setup-python@v6
        with:
          # The last is the default; the others serve the installation tests.
          python-version: |
            3.13
            3.12
            3.11
          cache: pip
          cache-dependency-path: requirements/book.txt
      - uses: ./.github/actions/real-data
      - run: .ci/run
        env:
          DOWNLOAD: "yes"
      - uses: actions/upload-pages-artifact@v5
        with:
          path: _build/html

  publish:
    if: github.ref == 'refs/heads/main' && github.event_name != 'pull_request'
    needs: [test, book]
    runs-on: ubuntu-latest
    concurrency: pages
    permissions:
      pages: write
      id-token: write
    environment:
      name: github-pages
      url: ${{ steps.deployment.outputs.page_url }}
    steps:
      - id: deployment
        uses: actions/deploy-pages@v5
