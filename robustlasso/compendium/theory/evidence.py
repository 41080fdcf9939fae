"""A chapter's measurements against its claims, shown as one small table for each section."""

from collections.abc import Sequence

from robustlasso.compendium.chapter import report_failure, say
from robustlasso.compendium.theory.claims import CLAIMS, Claim, Kind
from robustlasso.compendium.theory.estimates import Estimate

__all__ = ["Evidence", "markdown_table"]

Value = Estimate | float
_UNEXPECTED = {
    Kind.PAPER: "does not agree",
    Kind.COUNTEREXAMPLE: "no counterexample",
    Kind.OURS: "ours: not supported",
}


class Evidence:
    """The claims that one chapter has to check."""

    def __init__(self, chapter: str) -> None:
        self._claims = {claim.key: claim for claim in CLAIMS if claim.chapter == chapter}
        if not self._claims:
            raise ValueError(f"No claim belongs to a chapter named {chapter!r}.")
        self._judged: set[str] = set()
        self._rows: dict[str, list[str]] = {}

    def add(
        self,
        key: str,
        measured: Value,
        *,
        rivals: Sequence[Value] = (),
        controls: Sequence[Value] = (),
    ) -> str:
        """Judge a claim and return its verdict. An unexpected one goes to `report_failure`.

        `rivals` are the statistic under those wrong statements that predict no value, and
        `controls` the statistic in each control, both in the claim's order.
        """
        if key not in self._claims:
            raise ValueError(f"{key!r} is not among this chapter's claims, {list(self._claims)}.")
        claim, measured = self._claims[key], _estimate(measured)
        open_rivals = [name for name, value in claim.rivals.items() if value is None]
        if (len(rivals), len(controls)) != (len(open_rivals), len(claim.controls)):
            raise ValueError(
                f"{key!r} needs values for the rivals {open_rivals} and the controls "
                f"{list(claim.controls)}."
            )
        given = dict(zip(open_rivals, rivals, strict=True))
        wrong = {k: _estimate(given[k] if v is None else v) for k, v in claim.rivals.items()}
        broken = dict(zip(claim.controls, map(_estimate, controls), strict=True))

        verdict, failure = _verdict(claim, measured, {**wrong, **broken})
        if failure:
            report_failure(f"{claim.heading}: {failure}")
        notes = [f"{claim.statistic}.", _listed("Rival", wrong), _listed("Control", broken)]
        note = " ".join(filter(None, notes))
        self._judged.add(key)
        self._rows[key] = [
            f"**{claim.heading}.** {claim.statement}.<br><small>{note}</small>",
            f"{_unbroken(measured)}<br><small>{_unbroken(f'({claim.accepted})')}</small>",
            verdict if claim.kind is Kind.PAPER and not failure else f"**{verdict}**",
        ]
        return verdict

    def table(self) -> None:
        """Show the claims judged since the last table, and what their checks cannot settle."""
        shown = [self._claims[key] for key in self._rows]
        say(markdown_table(["Claim", "Measured<br>(accepted)", "Verdict"], [*self._rows.values()]))
        if limits := [f"for {claim.heading}, {claim.limit}" for claim in shown if claim.limit]:
            say(f"**What these simulations cannot settle:** {'; '.join(limits)}.")
        self._rows = {}

    def close(self) -> None:
        """Fail the chapter if it has left a claim unchecked, or a verdict unshown."""
        if missing := [key for key in self._claims if key not in self._judged or key in self._rows]:
            report_failure(f"These claims have not been checked and shown: {missing}.")


def _verdict(claim: Claim, measured: Estimate, foils: dict[str, Estimate]) -> tuple[str, str]:
    """Return the verdict and, if it is not the expected one, the reason."""
    expected = claim.rejects if claim.kind is Kind.COUNTEREXAMPLE else claim.accepts
    if not expected(measured.value):
        reason = f'"{claim.statement}" accepts {claim.accepted}, and this run gives {measured}.'
        return _UNEXPECTED[claim.kind], reason
    for name, foil in foils.items():
        if not claim.rejects(foil.value):
            return "undecided", f'the check of "{claim.statement}" does not reject {name} ({foil}).'
    return claim.kind.value, ""


def _estimate(value: Value) -> Estimate:
    return value if isinstance(value, Estimate) else Estimate(float(value))


def _unbroken(value: object) -> str:
    return str(value).replace(" ", "&nbsp;").replace("-", "−")


def _listed(noun: str, values: dict[str, Estimate]) -> str:
    items = "; ".join(f"{name} ({_unbroken(value)})" for name, value in values.items())
    return f"*{noun}{'s' * (len(values) > 1)}:* {items}." if values else ""


def markdown_table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    """Return a table whose cells may hold mathematics, which `show_table` would leave raw."""
    lines = [" | ".join(cells) for cells in (header, [":--"] * len(header), *rows)]
    table = "\n".join(f"| {line} |" for line in lines)
    return f'<div class="claims">\n\n{table}\n\n</div>'
