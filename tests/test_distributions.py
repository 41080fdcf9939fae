import pickle
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import integrate, optimize, special, stats

from robustlasso.distributions import skew_t

# Computed with the R package sn 2.1.0.
SN = pd.read_csv(Path(__file__).with_name("skew_t_values.csv"))


def test_density_and_cdf_match_the_r_package():
    assert_allclose(skew_t.pdf(SN.x, SN["shape"], SN.df), SN.pdf, rtol=1e-9)
    assert_allclose(skew_t.cdf(SN.x, SN["shape"], SN.df), SN.cdf, atol=1e-8)


@pytest.mark.parametrize("x", [-40, -3, -1e-4, 1e-7, 0.3])
@pytest.mark.parametrize(("shape", "df"), [(20, 7), (-2, 1.5), (0.6, 3)])
def test_cdf_is_the_integral_of_the_density_even_far_in_the_tail(x, shape, df):
    area = integrate.quad(skew_t(shape, df).pdf, -np.inf, x, epsabs=0, epsrel=1e-10)[0]
    assert skew_t.cdf(x, shape, df) == pytest.approx(area, rel=1e-8, abs=0)


def test_special_cases_are_students_t_and_the_skew_normal():
    x = np.linspace(-6, 6, 5001)
    assert_allclose(skew_t.cdf(x, 0, 2.5), stats.t.cdf(x, 2.5), rtol=1e-9)
    assert_allclose(skew_t.pdf(x, 3, 1e9), stats.skewnorm.pdf(x, 3), atol=1e-6)
    assert_allclose(
        skew_t.stats(3, 1e9, moments="mvsk"), stats.skewnorm(3).stats("mvsk"), atol=1e-6
    )


@given(st.floats(1e-9, 1 - 1e-9), st.floats(-30, 30), st.floats(0.5, 100))
def test_quantiles_invert_the_cdf(q, shape, df):
    law = skew_t(shape, df, loc=1, scale=2)
    assert law.cdf(law.ppf(q)) == pytest.approx(q, rel=1e-7, abs=0)
    assert law.sf(law.isf(q)) == pytest.approx(q, rel=1e-7, abs=0)


def test_moments_match_quadrature():
    law = skew_t(-2, 9)
    mean = law.expect(lambda x: x)
    m2, m3, m4 = (law.expect(lambda x, k=k: (x - mean) ** k) for k in (2, 3, 4))
    assert_allclose(law.stats("mvsk"), [mean, m2, m3 / m2**1.5, m4 / m2**2 - 3], rtol=1e-6)


def test_missing_moments_follow_scipys_t():
    assert_allclose(skew_t.var(1, [1.5, 2]), stats.t.var([1.5, 2]))
    assert np.isnan(skew_t.mean(1, 1))
    assert np.isnan(skew_t.stats(1, 3, moments="s"))


@pytest.mark.parametrize(("shape", "df"), [(0.6, 3), (20, 3), (-2, 0.8)])
def test_sampler_fits_its_own_law_and_not_a_neighbour(shape, df):
    draws = skew_t.rvs(shape, df, size=20_000, random_state=np.random.default_rng(0))
    assert stats.kstest(draws, skew_t(shape, df).cdf).pvalue > 0.001
    assert stats.kstest(draws, skew_t(shape / 2, df).cdf).pvalue < 0.001


def test_behaves_like_a_scipy_distribution():
    law = pickle.loads(pickle.dumps(skew_t(shape=0.6, df=3)))
    assert_allclose(law.cdf([-np.inf, np.inf]), [0, 1])
    assert_allclose(law.pdf([-np.inf, np.inf]), 0)
    assert np.isscalar(law.rvs(random_state=0))
    assert skew_t.rvs([0, 1], [[3], [4], [5]], random_state=0).shape == (3, 2)
    assert np.isnan(skew_t.pdf(0, 1, -1))


def test_maximum_likelihood_recovers_the_parameters():
    draws = skew_t.rvs(2, 4, loc=1, scale=3, size=2000, random_state=1)
    assert_allclose(skew_t.fit(draws), [2, 4, 1, 3], rtol=0.3)


def test_scipys_fit_agrees_with_the_fit_method():
    draws = skew_t.rvs(2, 4, size=300, random_state=1)
    result = stats.fit(
        skew_t,
        draws,
        {"shape": (-9, 9), "df": (1, 30)},
        optimizer=partial(optimize.differential_evolution, seed=0),
    )
    assert_allclose(result.params, skew_t.fit(draws, floc=0, fscale=1), rtol=1e-3)


@pytest.mark.skipif(not hasattr(stats, "make_distribution"), reason="needs scipy 1.15")
@pytest.mark.parametrize("df", [5, np.inf])
def test_make_distribution_gives_the_same_law(df):
    new, old = stats.make_distribution(skew_t)(shape=2, df=df), skew_t(2, df)
    x, q = np.array([-2, 0.1, 3]), np.array([0.01, 0.7])
    assert_allclose(
        [new.pdf(x), new.cdf(x), new.logccdf(x)], [old.pdf(x), old.cdf(x), old.logsf(x)]
    )
    assert_allclose(new.icdf(q), old.ppf(q))
    assert_allclose([new.mean(), new.variance(), new.skewness()], old.stats("mvs"))
    assert stats.kstest(new.sample(2000, rng=0), old.cdf).pvalue > 0.001


@pytest.mark.parametrize("shape", [-3, 0, 0.6])
def test_infinite_degrees_of_freedom_give_the_skew_normal(shape):
    ours, theirs = skew_t(shape, np.inf), stats.skewnorm(shape)
    x, q = np.linspace(-4, 4, 17), [1e-6, 0.3, 0.99]
    for name, at in [("pdf", x), ("logpdf", 20 * x), ("cdf", x), ("sf", x), ("ppf", q)]:
        assert_allclose(getattr(ours, name)(at), getattr(theirs, name)(at), rtol=1e-6)
    assert_allclose(ours.stats("mvsk"), theirs.stats("mvsk"), atol=1e-12)
    assert_allclose(ours.pdf([-np.inf, np.inf]), 0)
    draws = skew_t.rvs(shape, [np.inf, 5], size=(20_000, 2), random_state=0)
    assert stats.kstest(draws[:, 0], theirs.cdf).pvalue > 0.001
    assert stats.kstest(draws[:, 1], theirs.cdf).pvalue < 0.001


def log_area(logpdf, x):
    """Integrate a density up to x, relative to its value there so that nothing underflows."""
    area = integrate.quad(lambda u: np.exp(logpdf(x - u) - logpdf(x)), 0, np.inf, epsrel=1e-9)[0]
    return logpdf(x) + np.log(area)


@pytest.mark.parametrize(("x", "shape", "df"), [(-5, 10, 1e6), (30, -40, 500), (-3, 12.3, 1e4)])
def test_the_log_density_does_not_underflow(x, shape, df):
    slant = shape * x * np.sqrt((df + 1) / (df + x**2))
    expected = np.log(2) + stats.t.logpdf(x, df) + log_area(stats.t(df + 1).logpdf, slant)
    assert skew_t.logpdf(x, shape, df) == pytest.approx(expected, rel=1e-9)


def test_the_log_density_nears_its_limit():
    limit = np.log(2) + stats.norm.logpdf(-5) + special.log_ndtr(-50)
    assert skew_t.logpdf(-5, 10, [1e6, np.inf]) == pytest.approx([limit + 1.6, limit], abs=0.05)


@pytest.mark.parametrize(
    ("x", "shape", "df"), [(-5, 10, 1e6), (-50, -1, np.inf), (-50, -0.01, 1e5), (0.5, 2, 3)]
)
def test_the_logarithms_of_the_tails_do_not_underflow(x, shape, df):
    expected = log_area(skew_t(shape, df).logpdf, x)
    assert skew_t.logcdf(x, shape, df) == pytest.approx(expected, rel=1e-9)
    assert skew_t.logsf(-x, -shape, df) == pytest.approx(expected, rel=1e-9)
