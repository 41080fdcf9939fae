"""What the theory chapters show, counted from their claims, for the outline."""

from typing import NamedTuple

from robustlasso.compendium.theory.claims import CHAPTERS, CLAIMS, Kind
from robustlasso.compendium.theory.evidence import markdown_table

__all__ = ["Tally", "headline", "results_table", "tally"]


class Tally(NamedTuple):
    """Numbers of lemmas and theorems, of claims by kind, and of results with a stated limit."""

    lemmas: int
    theorems: int
    agreeing: int
    counterexamples: int
    ours: int
    limited: int


def tally() -> Tally:
    """Count the claims. The book builds only if each gets the verdict of its kind."""
    names = [name.split()[0] for name in {name for claim in CLAIMS for name in claim.results}]
    kinds = [claim.kind for claim in CLAIMS]
    return Tally(
        lemmas=names.count("Lemma"),
        theorems=names.count("Theorem"),
        agreeing=kinds.count(Kind.PAPER),
        counterexamples=kinds.count(Kind.COUNTEREXAMPLE),
        ours=kinds.count(Kind.OURS),
        limited=len({name for claim in CLAIMS if claim.limit for name in claim.results}),
    )


def headline() -> str:
    """Return the sentences that sum up the theory chapters."""
    count = tally()
    return (
        f"Simulations of the {count.theorems} theorems and {count.lemmas} lemmas agree with the "
        f"paper in {count.agreeing} checks, each of which rejects a nearby wrong statement or "
        "fails once an assumption is broken; they illustrate the theory and do not prove it. On "
        f"{count.counterexamples} points we differ from the preprint, and they are not equally "
        "grave. One matters most: as stated, Theorem 1 does not hold, since it can need a signal "
        "√s times stronger, where s is the number of non-zero coefficients."
    )


def results_table() -> str:
    """Return a row for each theorem and lemma: its verdicts, and what they leave open."""
    rows = []
    for name in sorted(CHAPTERS, key=lambda name: (name[0] != "T", int(name.split()[1]))):
        claims = [claim for claim in CLAIMS if name in claim.results]
        agreeing = sum(claim.kind is Kind.PAPER for claim in claims)
        findings = [f"{agreeing} {'agrees' if agreeing == 1 else 'agree'}"] if agreeing else []
        for kind, outcome in [(Kind.COUNTEREXAMPLE, "**fails**"), (Kind.OURS, "supported")]:
            titles = dict.fromkeys(claim.title for claim in claims if claim.kind is kind)
            findings += [f"{title}: {outcome}" for title in titles]
        address = f"../notebooks/{CHAPTERS[name]}.ipynb#{name.lower().replace(' ', '-')}"
        limits = "; ".join(claim.limit for claim in claims if claim.limit)
        link = f"[{name.replace(' ', '&nbsp;')}]({address})"
        rows.append([link, "<br>".join(findings), limits[:1].upper() + limits[1:]])
    return markdown_table(["Result", "Checks", "Not settled by simulation"], rows)
