import sys
import textwrap
import threading

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from robustlasso.datasets import RegressionDesign
from robustlasso.distributions import skew_t
from robustlasso.simulation._fingerprint import fingerprint

IMPORTS = """
import dataclasses, enum, functools, types
import numba, numpy as np, pandas as pd
from scipy import sparse, stats
from sklearn.linear_model import Lasso
from sklearn.pipeline import make_pipeline
from robustlasso import AdaptiveRobustLasso, RobustLasso
"""

# Each defines f, whose behaviour depends on the number put in place of K.
DEFINITIONS = {
    "body": "def f(x): return x + K",
    "nested body": "def f(x): return [(lambda: y + K)() for y in x]",
    "default": "def f(x, k=K): return x + k",
    "keyword default": "def f(x, *, k=K): return x + k",
    "closure": "f = (lambda k: lambda x: x + k)(K)",
    "global": "k = K\ndef f(x): return x + k",
    "global in a comprehension": "k = K\ndef f(x): return [y + k for y in x]",
    "global of a callee": "k = K\ndef g(): return k\ndef f(x): return x + g()",
    "recursion": "def g(x): return f(x - K)\ndef f(x): return x and g(x)",
    "attribute": "def f(x): return f.k\nf.k = K",
    "library function": "f = [np.mean, np.median][K - 1]",
    "ufunc": "f = [np.sin, np.cos][K - 1]",
    "partial": "f = functools.partial(np.quantile, q=1 / K)",
    "decorated": "@functools.lru_cache\ndef g(): return K\ndef f(x): return g()",
    "wraps a library": "@functools.wraps(np.mean)\ndef f(x): return K",
    "installed decorator": "@np.errstate(all='raise')\ndef f(x): return K",
    "compiled": "@numba.njit\ndef f(x): return x + K",
    "vectorized": "f = np.vectorize(lambda x: x + K)",
    "compiled ufunc": "@numba.vectorize\ndef f(x): return x + K",
    "method": "class C:\n def sample(self, rng): return K\nf = C()",
    "bound method": "class C:\n def g(self): return self.k\nc = C(); c.k = K; f = c.g",
    "base class": "class B:\n @property\n def k(self): return K\nclass C(B): pass\nf = C()",
    "slots": "class C:\n __slots__ = ['k']\nf = C(); f.k = K",
    "dataclass": "@dataclasses.dataclass(frozen=True)\nclass C:\n k: int\nf = C(K)",
    "annotated": "@dataclasses.dataclass\nclass C:\n k: 'Later' = K\n l: list = ()\nf = C",
    "cached property": "class C:\n @functools.cached_property\n def k(self): return K\nf = C()",
    "static method": "class C:\n @staticmethod\n def k(): return K\nf = C()",
    "operator": "f = [lambda x: x + 1, lambda x: x - 1][K - 1]",
    "enum": "f = enum.Enum('E', {'a': K}).a",
    "cycle": "f = types.SimpleNamespace(k=K); f.me = [f]",
    "large array": "f = np.zeros(5000); f[2500] = K",
    "array shape": "f = np.zeros(2).reshape(K, -1)",
    "masked array": "f = np.ma.array([1, 2], mask=[K == 1, False])",
    "frame": "f = pd.DataFrame({'a': ['x', 'y'], 'b': [0, K]})",
    "index": "f = pd.Series([0.0], index=['gene K'])",
    "sparse": "f = sparse.csr_array([[0, K]])",
    "distribution": "f = stats.t(3, scale=K)",
    "distribution from data": "f = stats.rv_discrete(values=([0, K], [0.5, 0.5]))",
    "generator": "f = np.random.default_rng(K)",
    "pilot": "f = AdaptiveRobustLasso(pilot=RobustLasso(K))",
    "weights": "f = RobustLasso(penalty_weights=np.r_[np.ones(2000), K, np.ones(2000)])",
    "pipeline": "f = make_pipeline(Lasso(K))",
    "estimator subclass": "class C(Lasso):\n def fit(self, X, y): return K\nf = C()",
}


def defined(source, number=1, filename="cell"):
    namespace = {"__name__": "__main__"}
    exec(compile(IMPORTS + source.replace("K", str(number)), filename, "exec"), namespace)
    return fingerprint(namespace["f"])


@pytest.mark.parametrize("source", DEFINITIONS.values(), ids=DEFINITIONS)
def test_it_changes_with_behaviour_but_not_with_the_place_of_definition(source):
    assert defined(source, 1) == defined(f"\n# Moved.\n{source}", 1, "another cell")
    assert defined(source, 1) != defined(source, 2)


def test_a_global_that_only_shares_its_name_with_an_attribute_is_ignored():
    source = "coef = K\ndef f(data): return data.coef"
    assert defined(source, 1) == defined(source, 2)


@pytest.mark.parametrize(
    "source",
    [
        "import own_module\ndef f(): return own_module.g()",
        "from own_module import g\ndef f(): return g()",
    ],
)
def test_it_follows_imports_of_the_users_own_modules(source, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    prints = []
    for number in (1, 1, 2):
        text = f"""
            SCALE = {number}
            def g(): return SCALE
        """
        (tmp_path / "own_module.py").write_text(textwrap.dedent(text))
        prints.append(defined(source))
        del sys.modules["own_module"]
    assert prints[0] == prints[1] != prints[2]


def test_it_changes_with_the_version_of_a_library_that_is_used(monkeypatch):
    before = defined("def f(x): return np.mean(x)")
    monkeypatch.setattr(np, "__version__", "99.0")
    assert defined("def f(x): return np.mean(x)") != before


@pytest.mark.parametrize("errors", ["t", stats.t(3), skew_t(0.6, 3)])
def test_using_a_design_does_not_change_it(errors):
    design = RegressionDesign(5, [1, 0], errors=errors, covariance=np.eye(2))
    before = fingerprint(design)
    design.sample(0)
    stats.norm.rvs()  # Advances the global state that every distribution holds.
    assert fingerprint(design) == before


def test_using_a_table_does_not_change_it():
    frame = pd.DataFrame({"a": [1.0, 2.0], "b": ["x", "y"], "c": pd.Categorical([1, 2])})
    frame["d"] = 0.5
    before = fingerprint(frame)
    frame.query("a > 1").describe(), frame.groupby("b")["a"].mean(), frame.loc[1], frame.to_numpy()
    assert fingerprint(frame) == before


VALUES = st.recursive(
    st.sampled_from([None, 0, 1, 1.0, True, "", "1", b"1", "list"]),
    lambda inner: (
        st.lists(inner, max_size=2) | st.tuples(inner) | st.fixed_dictionaries({1: inner})
    ),
    max_leaves=4,
)


@given(st.lists(VALUES, min_size=10, max_size=20))
def test_values_have_equal_fingerprints_exactly_when_they_are_written_alike(values):
    pairs = {(repr(value), fingerprint(value)) for value in values}
    assert len(pairs) == len({text for text, _ in pairs}) == len({digest for _, digest in pairs})


def test_an_object_whose_state_cannot_be_read_counts_by_its_type():
    lock = threading.Lock()
    assert fingerprint(lock) == fingerprint(threading.Lock()) != fingerprint(threading.RLock())
