"""The README's figures are those of the stored results, and its example works."""

import re
from pathlib import Path

import pytest
from scipy.stats import gmean

from robustlasso.compendium.beyond import (
    intervals,
    population_intervals,
    real_data,
    self_tuning,
    speed,
)
from robustlasso.compendium.beyond.designs import ERRORS, SPREADS
from robustlasso.compendium.beyond.faults import FAULTS
from robustlasso.paper import table_scenario
from robustlasso.simulation import load_study

ROOT = Path(__file__).parents[2]
README = (ROOT / "README.md").read_text(encoding="utf-8")


def stored(name):
    return load_study(ROOT / "data" / name)[0]


def reproduction():
    cells = stored("reproduction")
    main = cells[cells["table"].map(lambda table: table_scenario(table).n == 200)]
    counts = cells["verdict"].value_counts()
    yield f"{counts['agrees']} of the {len(cells)} printed results agree"
    yield f"{counts['near']} more are within 10% and {counts['differs']} differ"
    yield f"{(main['verdict'] == 'agrees').sum()} of {len(main)} agree"
    yield f"description, {(stored('reconstruction')['verdict'] == 'agrees').sum()} agree"


def self_tuned():
    ours = stored("self_tuning").query(f"method == '{self_tuning.OURS}'")
    ours = ours.set_index(["quantity", "scenario"]).sort_index()
    printed = self_tuning.best_printed_errors()
    gain = 1 - ours.loc["l2", "mean"][printed.index] / printed
    signs = ours.loc["sign_recovery"].loc[printed.index].sort_values("mean").iloc[0]
    worst = ours.loc["l2"].sort_values("ratio").iloc[-1]
    yield f"{gain.min():.0%} to {gain.max():.0%} below"
    yield f"at least {100 * signs['mean']:.1f} ± {100 * signs['se']:.1f}% of {signs.repetitions}"
    yield f"{100 * (worst['ratio'] - 1):.0f} ± {100 * worst['ratio_se']:.0f}% above"


def unequal_spread():
    names = [f"{name}, {law}" for name in SPREADS for law in ERRORS if SPREADS[name]]
    ours = stored("noise").query(f"method == '{self_tuning.OURS}' and quantity == 'l2'")
    worst = ours.set_index("scenario").loc[names].sort_values("ratio").iloc[-1]
    yield f"at most {worst['ratio']:.2f} ± {worst['ratio_se']:.2f} times"
    yield f"in {len(names)} further designs"
    top = ours.sort_values("ratio").iloc[-1]
    yield f"Over all {len(ours)} that we ran"
    yield f"reaches {top['ratio']:.2f} ± {top['ratio_se']:.2f}"
    real = stored("real_noise")
    yield f"covers {real['coverage'].min():.0%} to {real['coverage'].max():.0%}"
    yield f"kept its weights in {real['weighted'].sum()} of {real['varies'].sum()} fits"


def predictions():
    results = stored("real_data")
    means, net = real_data.geometric_means(results), "RobustElasticNetCV"
    yield f"On {results['data'].nunique()} public data sets"
    yield "{:.3f} ± {:.3f} times".format(*means.loc[net])
    yield f"{results.loc[results['method'] == net, 'ratio'].max():.3f} times at worst"
    yield "ties, at {:.3f} ± {:.3f}".format(*means.loc[self_tuning.OURS])


def uncertainty():
    sparse = [*intervals.LAWS, "unequal spread", "spread only"]
    rows = stored("intervals").query("method == 'default' and quantity in ['true', 'null']")
    rows = rows[rows["scenario"].isin(sparse)]
    yield f"cover {rows['mean'].min():.0%} to {rows['mean'].max():.0%} of sparse slopes"
    yield f"in {len(sparse)} designs"
    yield f"standard errors up to {rows['se'].max():.1%}"
    study = stored("population_intervals")
    for method in ("default", "HC3"):
        own = study.query(f"method == '{method}' and quantity == 'coverage'")["mean"]
        yield f"{own.min():.1%} to {own.max():.1%}"
    worst = population_intervals.worst_coverage(study).loc["default"].sort_values("mean").iloc[0]
    yield f"only {100 * worst['mean']:.0f} ± {100 * worst['se']:.0f}% of"
    law = stored("placebos").query("scenario == 'made-up law' and quantity == 'found'")
    for row in law.itertuples():
        yield f"{100 * row.mean:.1f} ± {100 * row.se:.1f}%"


def populations():
    ours = stored("populations").query(f"method == '{self_tuning.OURS}'").set_index("quantity")
    ratios, lowest = ours.loc["excess", "ratio"], ours.loc["mean"].sort_values("mean").iloc[0]
    yield f"{ratios.min():.2f} to {ratios.max():.2f} times"
    yield f"{100 * (1 - lowest['mean']):.0f} ± {100 * lowest['se']:.0f}% too low"


def outliers():
    errors = stored("x_outliers_faults").query("quantity == 'l2'").set_index("method")
    absurd = [name for name, own in FAULTS.items() if own.mode == "auto" and own.kind != "none"]
    worst = errors.loc[absurd].sort_values("ratio").iloc[-1]
    yield f"In {errors['scenario'].nunique()} designs"
    yield f"at most {worst['ratio']:.2f} ± {worst['ratio_se']:.2f}"
    yield f"up to {errors.loc[[f'{name}, kept' for name in absurd], 'ratio'].max():.0f} without"


def timings():
    ratios = speed.against_glmnet(stored("benchmark_r_peers"))["seconds"]
    (lasso, adaptive, _), worst = gmean(ratios), ratios.max()
    yield f"Over {len(ratios)} tasks, `RobustLassoCV()` takes {lasso:.2f} times"
    yield f"and {worst.iloc[0]:.1f} times at worst"
    yield f"takes {adaptive:.2f} and {worst.iloc[1]:.1f} times"
    tuning = speed.tuning_times(stored("benchmark_tuning"))
    real, largest = tuning[tuning["real"]], tuning.loc[tuning["n"].idxmax()]
    yield f"On {len(real)} real data sets"
    yield f"{speed.span(real['seconds'])} seconds, or {speed.span(real['ratio'])} times as long"
    yield f"{largest['seconds']:.1f} seconds against {largest['lasso_cv_seconds']:.1f}"
    fits = speed.single_fits(stored("benchmark_real"))
    yield f"{speed.span(fits['Huber', 'speed-up'])} times as fast as skglm"
    waits = stored("benchmark_waits").groupby("work")["seconds"].median()
    yield f"about {waits['Import and first fit ever, with compilation']:.0f} seconds"


@pytest.mark.parametrize(
    "phrases",
    [
        reproduction,
        self_tuned,
        predictions,
        populations,
        unequal_spread,
        uncertainty,
        outliers,
        timings,
    ],
)
def test_figures_are_current(phrases):
    text = " ".join(README.split())
    assert not [phrase for phrase in phrases() if phrase not in text]


def test_the_example_selects_what_it_says(capsys):
    plain, formula = re.findall(r"^```python\n(.*?)^```", README, flags=re.DOTALL | re.MULTILINE)
    for example in (plain, formula):
        exec(example, {})
        assert f"# {capsys.readouterr().out}" in example


def test_links_lead_to_files():
    targets = re.findall(r"\]\(([^):]+)\)", README)
    assert targets
    assert not [target for target in targets if not (ROOT / target).exists()]
