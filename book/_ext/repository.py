"""Link to the repository and to Binder, when the build is told the repository's address."""

import os
import re

from sphinx.application import Sphinx
from sphinx.config import Config
from sphinx.errors import ConfigError

ADDRESS = re.compile(r"https://(?P<host>[\w.:-]+)(/[\w.-]+){2,}")
PUBLIC_HOSTS = ("github.com", "gitlab.com")  # Binder cannot reach a private server.


def link_to_repository(app: Sphinx, config: Config) -> None:
    address, revision = os.environ.get("ROBUSTLASSO_REPOSITORY"), "HEAD"
    server, name = os.environ.get("GITHUB_SERVER_URL"), os.environ.get("GITHUB_REPOSITORY")
    if not address and server and name:
        address, revision = f"{server}/{name}", os.environ.get("GITHUB_SHA", revision)
    if not address:
        return
    match = ADDRESS.fullmatch(address.rstrip("/").removesuffix(".git"))
    if not match:
        raise ConfigError("REPOSITORY must look like https://github.com/OWNER/NAME, with no login.")
    options = config.html_theme_options
    options.update(
        repository_url=match[0],
        repository_provider="gitlab" if "gitlab" in match["host"] else "github",
        repository_branch=revision,
        use_repository_button=True,
        use_issues_button=True,
    )
    if match["host"] in PUBLIC_HOSTS:
        options["launch_buttons"]["binderhub_url"] = "https://mybinder.org"


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("config-inited", link_to_repository, priority=400)
    return {"parallel_read_safe": True, "parallel_write_safe": True}
