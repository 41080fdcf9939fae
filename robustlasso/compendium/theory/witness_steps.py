"""Experiments for Lemmas 5 to 10 and 15 to 18: the witness's identities and bounds."""

import numpy as np
import pandas as pd
from scipy import fft, integrate, linalg

from robustlasso._typing import FloatArray
from robustlasso.compendium.theory.setting import Sample, Setting
from robustlasso.metrics import l2_error, linf_error, sign_recovery
from robustlasso.theory._witness import Witness, gradient, hessian, minimise, primal_dual_witness

__all__ = [
    "bias_force",
    "bounds",
    "column_norms",
    "dual_terms",
    "fixed_weights",
    "identities",
    "leakage",
    "true_witness",
]


def fixed_weights(setting: Setting, outside: float) -> FloatArray:
    """Return weights of 1 on the support and `outside` elsewhere."""
    return np.where(setting.coef != 0, 1.0, outside)


def true_witness(sample: Sample, lambda_n: float, weights: FloatArray) -> Witness:
    """Return the witness of the proof: on the true support, with Q̂ from the population target."""
    setting = sample.setting
    return primal_dual_witness(
        sample.X,
        sample.y,
        setting.support,
        lambda_n,
        robustness=setting.alpha,
        penalty_weights=weights,
        target=setting.target,
    )


def leakage(witness: Witness) -> FloatArray:
    """Return Q̂[Sᶜ, S] Q̂[S, S]⁻¹, which carries any force on the support to the other columns."""
    block, inside = witness.q_hat(columns=witness.support), witness.support
    return linalg.solve(block[inside], np.delete(block, inside, axis=0).T).T


def dual_terms(
    sample: Sample, witness: Witness, lambda_n: float, weights: FloatArray
) -> pd.DataFrame:
    """Split the dual vector outside the support into the three terms of Lemma 5."""
    setting, s = sample.setting, sample.setting.s
    leak = leakage(witness)
    noise = gradient(sample.X, sample.y, setting.target, setting.alpha)
    bias = bias_force(setting, witness)
    # Signs, not the computed dual, so that the identity also tests the restricted solution.
    signs = np.where(witness.coef != 0, np.sign(witness.coef), witness.dual)[:s]
    terms = {
        "incoherence": leak @ (lambda_n * weights[:s] * signs),
        "noise": leak @ noise[:s] - noise[s:],
        "bias": bias[s:] - leak @ bias[:s],
    }
    frame = pd.DataFrame(terms, index=pd.RangeIndex(s + 1, setting.p + 1, name="column"))
    return frame.div(lambda_n * weights[s:], axis=0)


def bias_force(setting: Setting, witness: Witness) -> FloatArray:
    """Return Q̂ times the part of the target that lies outside the support."""
    extra = (setting.target != 0) & (setting.coef == 0)
    return witness.q_hat(columns=extra) @ setting.target[extra]


def _row_sum_norm(matrix: FloatArray) -> float:
    return float(np.linalg.norm(matrix, np.inf))


def identities(
    sample: Sample, rng: np.random.Generator, *, penalties: tuple[float, float], outside: float
) -> dict[str, float]:
    """Measure Lemmas 5 and 6 at a λ / rate drawn from the range `penalties`."""
    X, y, setting, s = sample.X, sample.y, sample.setting, sample.setting.s
    lambda_n, weights = rng.uniform(*penalties) * setting.rate, fixed_weights(setting, outside)
    witness = true_witness(sample, lambda_n, weights)
    full = minimise(X, y, lambda_n, setting.alpha, weights, tol=1e-9)
    terms = dual_terms(sample, witness, lambda_n, weights)
    mismatch = witness.dual[s:] - terms.sum(axis=1)

    start, end = y - X @ setting.target, y - X @ witness.coef
    integral, _ = integrate.fixed_quad(
        lambda ts: np.dstack([hessian(X, start + t * (end - start), setting.alpha) for t in ts]),
        0,
        1,
        n=8,
    )
    q_hat = witness.q_hat()
    inverse_norm = _row_sum_norm(linalg.inv(q_hat[:s, :s]))
    noise = np.abs(gradient(X, y, setting.target, setting.alpha)[:s]).max()
    penalty = lambda_n * weights[:s].max()
    forces = noise + penalty + np.abs(bias_force(setting, witness)[:s]).max()
    bound = inverse_norm * forces + linf_error(setting.target[:s], setting.coef[:s])
    return {
        "margin": witness.margin,
        "solution_gap": linf_error(witness.coef, full),
        "dual_gap": mismatch.abs().max(),
        "dual_gap_without_bias": (mismatch + terms["bias"]).abs().max(),
        "error": linf_error(witness.coef, setting.coef),
        "error_bound": bound,
        "bound_without_noise": bound - inverse_norm * noise,
        "bound_without_penalty": bound - inverse_norm * penalty,
        "q_gap": np.abs(q_hat - integral).max(),
        "q_gap_one_end": np.abs(hessian(X, start, setting.alpha) - integral).max(),
        "inverse_norm": inverse_norm,
        "smallest_eigenvalue": np.linalg.eigvalsh(q_hat[:s, :s])[0],
    }


def bounds(
    sample: Sample, rng: np.random.Generator, *, penalty: float, outside: float
) -> dict[str, float]:
    """Measure the left sides of Lemmas 7 to 10, 15, 16 and 18, with λ = `penalty` times the rate.

    By Lemma 5, `recovered` (a strictly feasible witness with the true signs) is the event that the
    full estimator recovers the signs.
    """
    setting, s = sample.setting, sample.setting.s
    witness = true_witness(sample, penalty * setting.rate, fixed_weights(setting, outside))
    noise = gradient(sample.X, sample.y, setting.target, setting.alpha)
    leaked = leakage(witness) @ noise[:s]
    q_support = witness.q_hat(setting.support, setting.support)
    covariance = setting.support_covariance
    return {
        "l2": l2_error(witness.coef, setting.coef),
        "linf": linf_error(witness.coef, setting.coef),
        "margin": witness.margin,
        "recovered": witness.strictly_feasible and sign_recovery(witness.coef, setting.coef),
        "inverse_norm": _row_sum_norm(linalg.inv(q_support)),
        "noise": np.abs(leaked - noise[s:]).max(),
        "leaked": np.abs(leaked).max(),
        # The cosine transform is a fixed, dense matrix whose rows have length one.
        "rotated": np.abs(fft.dct(noise, norm="ortho")).max(),
        "from_twice_covariance": float(np.linalg.norm(q_support - 2 * covariance, 2)),
        "from_covariance": float(np.linalg.norm(q_support - covariance, 2)),
    }


def column_norms(sample: Sample, rng: np.random.Generator) -> dict[str, float]:
    """Measure the largest mean square of a column (Lemma 17), also for unit-variance t₃ columns."""
    heavy = rng.standard_t(3, sample.X.shape) / np.sqrt(3)
    return {"gaussian": (sample.X**2).mean(axis=0).max(), "heavy": (heavy**2).mean(axis=0).max()}
