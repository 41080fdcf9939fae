"""Run a chapter as a reader would, after the change that one of its exercises asks for.

Usage: python run_exercise.py NOTEBOOK CELL_ID
"""

import os
import re
import sys
import warnings

import nbformat

KEYS = {"replace", "until", "skip", "repetitions", "check"}
PYTHON_BLOCK = re.compile(r"^```python\n(.*?)^```", re.DOTALL | re.MULTILINE)


def steps(notebook, exercise_cell):
    """Return the code to run: the changed cells, the exercise's own code blocks, and its check."""
    exercise = exercise_cell.metadata["exercise"]
    code = {cell.id: cell.source for cell in notebook.cells if cell.cell_type == "code"}
    assert set(exercise) <= KEYS, f"An exercise has only the keys {KEYS}."
    assert "assert " in "\n".join(exercise["check"]), "The check asserts nothing."
    names = list(code)
    last, skipped = exercise.get("until", names[-1]), exercise.get("skip", [])
    assert {last, *skipped} <= set(names), "`until` and `skip` take the ids of code cells."
    sources = [code[name] for name in names[: names.index(last) + 1] if name not in skipped]
    for old, new in exercise.get("replace", {}).items():
        assert sum(source.count(old) for source in sources) == 1, f"{old!r} must occur once."
        sources = [source.replace(old, new) for source in sources]
    return [*sources, *PYTHON_BLOCK.findall(exercise_cell.source), "\n".join(exercise["check"])]


def run(path, cell_id):
    notebook = nbformat.read(path, 4)
    (cell,) = [cell for cell in notebook.cells if cell.id == cell_id]
    os.environ["ROBUSTLASSO_REPETITIONS"] = str(cell.metadata["exercise"].get("repetitions", 50))
    os.environ["ROBUSTLASSO_STRICT"] = "0"
    os.environ["MPLBACKEND"] = "agg"

    import matplotlib.pyplot as plt

    from robustlasso.compendium import chapter

    shown = []
    chapter.display = lambda output: shown.append(output.data)
    plt.show = lambda: plt.close("all")
    namespace = {"__name__": "__main__", "display": chapter.display}
    warnings.simplefilter("error", UserWarning)
    warnings.simplefilter("error", RuntimeWarning)
    sources = steps(notebook, cell)
    for source in sources:
        if source is sources[-1]:  # Not earlier, as a chapter may use the name too.
            namespace["shown"] = shown
        try:
            exec(compile(source, "<cell>", "exec"), namespace)
        except Exception as error:
            error.add_note(f"The cell was:\n{source}")
            raise


if __name__ == "__main__":
    run(*sys.argv[1:])
