"""One look for every figure: colour-blind safe, with one colour per method."""

import matplotlib.pyplot as plt
import seaborn as sns
from matplotlib.axes import Axes

__all__ = [
    "BLACK",
    "BLUE",
    "GREEN",
    "GREY",
    "INDIGO",
    "LOSS_COLORS",
    "METHOD_COLORS",
    "ORANGE",
    "PALETTE",
    "PINK",
    "SKY",
    "VERMILION",
    "WINE",
    "axes_or_new",
    "use_style",
    "verbatim",
]

# Okabe and Ito's palette, with two of Paul Tol's colours where it runs out.
BLUE, SKY, GREEN = "#0072B2", "#56B4E9", "#009E73"
ORANGE, VERMILION, PINK = "#E69F00", "#D55E00", "#CC79A7"
INDIGO, WINE, GREY, BLACK = "#332288", "#882255", "#777777", "#222222"

PALETTE = [BLUE, VERMILION, GREEN, ORANGE, PINK, SKY, INDIGO, WINE]

METHOD_COLORS = {
    "L": ORANGE,
    "AL": VERMILION,
    "LH": SKY,
    "LPH": PINK,
    "ALH": GREEN,
    "ALPH(LH)": INDIGO,
    "ALPH(LPH)": BLUE,
    "AdaptiveRobustLassoCV": WINE,
    "RobustLassoCV": PINK,
    "LassoCV": ORANGE,
    "Oracle": GREY,
}
LOSS_COLORS = {"squared": ORANGE, "huber": SKY, "pseudo_huber": BLUE}


def use_style() -> None:
    """Make the book's style matplotlib's default.

    Figures get an opaque white background, so that they stay legible on a dark page.
    """
    sns.set_theme(
        style="ticks",
        palette=PALETTE,
        font_scale=0.9,
        rc={
            "figure.figsize": (7.0, 3.6),
            "figure.dpi": 130,
            "figure.facecolor": "white",
            "figure.constrained_layout.use": True,
            "axes.spines.top": False,
            "axes.spines.right": False,
            "legend.frameon": False,
            "image.cmap": "viridis",
        },
    )


def axes_or_new(ax: Axes | None) -> Axes:
    """Return `ax`, or the axes of a new figure."""
    return plt.subplots()[1] if ax is None else ax


def verbatim(name: object) -> str:
    """Return a column's name as a label that matplotlib neither typesets as math nor hides."""
    text = str(name).replace("$", r"\$")
    return f" {text}" if text.startswith("_") else text
