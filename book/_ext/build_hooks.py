"""What the book needs from Sphinx beyond its settings."""

import os

from docutils import nodes
from sphinx.application import Sphinx


def switch_off_thebe(app: Sphinx) -> None:
    """Jupyter Book always loads it, and its script, included twice, is an error on every page."""
    for event in ("env-before-read-docs", "doctree-resolved"):
        for listener in list(app.events.listeners[event]):
            if listener.handler.__module__ == "sphinx_thebe":
                app.disconnect(listener.id)


def skip_foreign_members(
    app: Sphinx, what: str, name: str, member: object, skip: bool, options: object
) -> bool | None:
    """Document the methods that estimators inherit from us, but not those of scikit-learn."""
    module = getattr(getattr(member, "fget", member), "__module__", None) or ""
    return True if what != "module" and not module.startswith("robustlasso") else None


def drop_empty_outputs(app: Sphinx, doctree: nodes.document) -> None:
    """Remove the empty box that a finished progress bar would leave under its cell."""
    for node in list(doctree.findall(nodes.container)):
        if "cell_output" in node["classes"] and not node.children:
            node.parent.remove(node)


def setup(app: Sphinx) -> dict[str, bool]:
    # The chapters' kernels inherit this: a claim that does not hold fails the build.
    os.environ["ROBUSTLASSO_STRICT"] = "1"
    app.connect("builder-inited", switch_off_thebe)
    app.connect("autodoc-skip-member", skip_foreign_members)
    app.connect("doctree-read", drop_empty_outputs)
    return {"parallel_read_safe": True, "parallel_write_safe": True}
