from pathlib import Path

import pandas as pd
from numpy.testing import assert_allclose

from robustlasso.compendium.beyond.riboflavin import (
    analyse_assignment,
    overlap,
    selection_frequencies,
)
from robustlasso.simulation import load_study

DATA = Path(__file__).parents[3] / "data"
GENES = pd.DataFrame(
    [(0, "L", "a"), (0, "L", "b"), (0, "LH", "b"), (1, "L", "b"), (1, "LH", "c")],
    columns=["assignment", "method", "gene"],
)


def test_frequencies_are_shares_of_assignments_with_the_commonest_gene_first():
    shares = selection_frequencies(GENES, 2)
    assert shares.to_numpy().tolist() == [[1, 0.5], [0.5, 0], [0, 0.5]]
    assert list(shares.index) == ["b", "a", "c"]


def test_overlap_counts_within_an_assignment():
    assert overlap(GENES, "L", "LH").to_dict() == {0: 1, 1: 0}


def test_the_stored_results_are_what_the_code_gives(riboflavin_data):
    X, y = riboflavin_data
    results, genes = analyse_assignment(X, y, 1, outer=False)
    stored = load_study(DATA / "riboflavin_results.csv")[0]
    both = results.merge(stored, on=["assignment", "method", "quantity"])
    assert len(both) == len(results)
    assert_allclose(both["value_x"], both["value_y"], rtol=0.01, atol=1e-4)
    stored_genes = load_study(DATA / "riboflavin_genes.csv")[0].query("assignment == 1")
    assert genes.to_numpy().tolist() == stored_genes.to_numpy().tolist()
