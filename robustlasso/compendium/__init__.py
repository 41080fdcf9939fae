"""What only the book's chapters use: their experiments, figures and helpers.

There is a subpackage for each part of the book. The library never imports any of this.
"""
