"""Verdicts as the notebooks of release 0.1.0 ask for them. The book itself uses `evidence`."""

from collections import defaultdict

from robustlasso.compendium.theory.checks import CHECKS, FINDINGS, Check
from robustlasso.compendium.theory.estimates import Estimate

__all__ = ["Verdicts", "results_table"]


class Verdicts:
    """The checks that one chapter owes to the table of results."""

    def __init__(self, chapter: str) -> None:
        self._checks = {check.key: check for check in CHECKS if check.chapter == chapter}
        if not self._checks:
            raise ValueError(f"No check belongs to a chapter named {chapter!r}.")
        self._passed: set[str] = set()

    def judge(
        self, key: str, measured: Estimate | float, control: Estimate | float | None = None
    ) -> str:
        """Return the verdict as Markdown. Raise if the claim fails or its control passes."""
        if key not in self._checks:
            raise ValueError(f"{key!r} is not among this chapter's checks, {list(self._checks)}.")
        check = self._checks[key]
        if (control is None) != (check.control is None):
            raise ValueError(f"The control of {key!r} is {check.control}: give exactly that.")
        self._passed.discard(key)
        measured = _as_estimate(measured)
        finding = f"{check.statistic} is {measured} (accepted: {check.accepted})."
        if not check.accepts(measured.value):
            raise AssertionError(f"{check.result} fails its check. {finding}")
        text = f"> **{check.result}: check passed.** {finding}"
        if control is not None:
            control = _as_estimate(control)
            if not check.rejects(control.value):
                raise AssertionError(
                    f"The control of {key!r} ({check.control}) should fail, but gives {control}."
                )
            text += f"\n>\n> *Control, {check.control}:* {control}, which fails the same check."
        self._passed.add(key)
        return text

    def summary(self) -> str:
        """Return a closing sentence, or raise if any of the chapter's checks has not passed."""
        if missing := [key for key in self._checks if key not in self._passed]:
            raise AssertionError(f"These checks have not passed: {missing}.")
        controls = sum(check.control is not None for check in self._checks.values())
        return (
            f"All {len(self._checks)} checks of this chapter passed, and all {controls} controls "
            "failed as they should. The [table of results](../book/theory.ipynb) lists them."
        )


def _as_estimate(value: Estimate | float) -> Estimate:
    return value if isinstance(value, Estimate) else Estimate(float(value))


def results_table() -> str:
    """Return a table of these checks, as Markdown."""
    by_result: dict[str, list[Check]] = defaultdict(list)
    for check in CHECKS:
        by_result[check.result].append(check)
    lines = ["| Result | Experiment | Controls that fail | Outcome |", "|---|---|---|---|"]
    for result in sorted(by_result, key=lambda name: (name[0] != "T", int(name.split()[1]))):
        checks = by_result[result]
        experiments = "; ".join(check.topic for check in checks)
        controls = "; ".join(dict.fromkeys(check.control for check in checks if check.control))
        outcome = FINDINGS.get(result, "Passes")
        name = f"[{result.replace(' ', '&nbsp;')}](../notebooks/{checks[0].chapter}.ipynb)"
        lines.append(f"| {name} | {experiments} | {controls or 'none'} | {outcome} |")
    return "\n".join(lines)
