"""Draw the README's figure from the stored comparison."""

from pathlib import Path

from matplotlib.figure import Figure

from robustlasso.compendium.beyond.self_tuning_figures import plot_against_paper
from robustlasso.plotting import use_style
from robustlasso.simulation import load_study

ROOT = Path(__file__).resolve().parents[1]

if __name__ == "__main__":
    use_style()
    figure = Figure(figsize=(7.5, 2.9))
    plot_against_paper(load_study(ROOT / "data" / "self_tuning.csv")[0], ax=figure.subplots())
    figure.savefig(ROOT / "book" / "headline.png", dpi=110, metadata={"Software": None})
