"""Ship the stored studies of data/ with the package, and nothing else that lies there."""

import shutil
from pathlib import Path

from setuptools.command.build_py import build_py


def study_files() -> list[Path]:
    """List the pairs that `save_study` wrote. Downloads share the folder, and are not ours."""
    return [
        file
        for metadata in sorted(Path("data").glob("*.json"))
        if b'"format_version"' in metadata.read_bytes()
        for file in (metadata, metadata.with_suffix(".csv"))
    ]


class BuildWithStudies(build_py):
    def run(self) -> None:
        super().run()
        if self.editable_mode:  # The package then reads data/ itself.
            return
        folder = Path(self.build_lib, "robustlasso", "compendium", "stored")
        if folder.exists():
            shutil.rmtree(folder)
        folder.mkdir(parents=True)
        for file in study_files():
            shutil.copyfile(file, folder / file.name)

    def get_source_files(self) -> list[str]:
        """Add the studies to the source distribution."""
        return [*super().get_source_files(), *(file.as_posix() for file in study_files())]
