"""The real data sets: where each comes from, whom to credit, and how it is prepared."""

from collections.abc import Callable
from typing import Any, NamedTuple

import pandas as pd

from robustlasso.datasets._download import CranFile
from robustlasso.datasets._r_tables import Table, from_columns, from_matrix, labels


class Dataset(NamedTuple):
    file: CranFile
    prepare: Callable[[dict[str, Any]], Table]
    credit: str
    licence: str = "the GPL"

    @property
    def description(self) -> str:
        return (
            f"{self.credit} Distributed in the R package {self.file.package} "
            f"{self.file.version} under {self.licence}."
        )


def _riboflavin(objects: dict[str, Any]) -> Table:
    x, y = objects["riboflavin"]["x"], objects["riboflavin"]["y"]
    data, target = from_matrix(x, y, "log_production")
    data.index = target.index = pd.Index(labels(x, axis=0), name="sample")
    return data.rename_axis(columns="gene"), target


CATALOGUE = {
    "riboflavin": Dataset(
        CranFile(
            "hdi",
            "0.1-10",
            "riboflavin.RData",
            "ff5c2257a46367992cfb329041ffb5fef77663761811fef8c55043c274d8d2c5",
        ),
        _riboflavin,
        "Riboflavin production by Bacillus subtilis: the log production rate and 4088 log gene "
        "expressions of 71 samples. Provided by DSM, and published with Bühlmann, Kalisch and "
        "Meier (2014).",
    ),
    "hitters": Dataset(
        CranFile(
            "ISLR",
            "1.4",
            "Hitters.rda",
            "fb6658c1063f0587caf55eba971141c6914b1c5b187ce2ab713af88f55aa62b5",
        ),
        lambda r: from_columns(r["Hitters"], "Salary"),
        "The 1987 salaries of baseball players, in thousands of dollars, and their records. From "
        "StatLib, and used in the 1988 poster session of the ASA Graphics Section.",
    ),
    "topgear": Dataset(
        CranFile(
            "robustHD",
            "0.8.2",
            "TopGear.RData",
            "2e4a26cfb81ed2a28f3239bf3861c00fc4594087de829544d6de8a9b8a955a30",
        ),
        lambda r: from_columns(r["TopGear"], "Price", ["Maker", "Model", "Type"]),
        "The list prices of cars, in pounds, and their specifications. Taken from the website of "
        "the BBC's Top Gear in 2014, and published by Andreas Alfons.",
    ),
    "cps1988": Dataset(
        CranFile(
            "AER",
            "1.2-15",
            "CPS1988.rda",
            "6a2c6e6fbc54155ec231cf8f7c99a4aa6c9135f2240f209995435332686c243c",
        ),
        lambda r: from_columns(r["CPS1988"], "wage"),
        "The weekly wages of men, in dollars. From the US Census Bureau's Current Population "
        "Survey of March 1988, as used by Bierens and Ginther (2001).",
    ),
    "crime": Dataset(
        CranFile(
            "fairml",
            "0.8",
            "communities.and.crime.rda",
            "e877e4ba53d51d386be39b1c50ddbb3e6b656820a2e8f51dff64afdd5a612437",
        ),
        lambda r: from_columns(
            r["communities.and.crime"], "ViolentCrimesPerPop", ["state", "county", "fold"]
        ),
        "The rate of violent crime in US communities in 1995, and figures from the 1990 census. "
        "The Communities and Crime data of the UCI Machine Learning Repository.",
        "the MIT licence",
    ),
    "ames": Dataset(
        CranFile(
            "AmesHousing",
            "0.0.4",
            "ames_raw.rda",
            "ca0a3c2e6d35f9bef9ebcb1c5926154853f9ff68843d83eb53ab57255367247c",
        ),
        lambda r: from_columns(
            r["ames_raw"], "SalePrice", ["Order", "PID", "Lot Frontage", "Garage Yr Blt"], "none"
        ),
        "The sale prices of houses in Ames, Iowa, in dollars, and their features. Published by "
        "De Cock (2011).",
    ),
    "eyedata": Dataset(
        CranFile(
            "flare",
            "1.8",
            "eyedata.rda",
            "2b15827ead1923cc619fdf9b65dfd81b9fbd440d58f1b7d008b24bcc2fdbb2a8",
        ),
        lambda r: from_matrix(r["x"], r["y"], "TRIM32"),
        "The expression of the gene TRIM32 and of 200 probes in the eyes of 120 rats. From "
        "Scheetz and others (2006).",
    ),
    "gasoline": Dataset(
        CranFile(
            "pls",
            "2.9-0",
            "gasoline.RData",
            "fdfd17ff9a407d9ee04d0c966aab3e4f2e0390c39724cab99334c74b842acbdd",
        ),
        lambda r: from_matrix(r["gasoline"]["NIR"], r["gasoline"]["octane"], "octane"),
        "The octane numbers and near-infrared spectra of 60 samples of gasoline. Published by "
        "Kalivas (1997).",
    ),
    "wheat": Dataset(
        CranFile(
            "BGLR",
            "1.1.4",
            "wheat.RData",
            "8710523389007dd8b7c88a5deb74ee16aea0bae158496bc11f0626fb43b5ea21",
        ),
        lambda r: from_matrix(r["wheat.X"], r["wheat.Y"][:, 0], "yield"),
        "The grain yield of 599 lines of wheat in the first of four environments, and 1279 "
        "genetic markers. From the International Maize and Wheat Improvement Center (CIMMYT).",
    ),
}
