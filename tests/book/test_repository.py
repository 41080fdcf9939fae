import runpy
from pathlib import Path
from types import SimpleNamespace

import pytest
from sphinx.errors import ConfigError

EXTENSION = runpy.run_path(Path(__file__).parents[2] / "book" / "_ext" / "repository.py")
ACTIONS = {"GITHUB_SERVER_URL": "https://github.com", "GITHUB_REPOSITORY": "a/b", "GITHUB_SHA": "1"}


@pytest.fixture
def options(monkeypatch):
    def configure(**environment):
        for name in [*ACTIONS, "ROBUSTLASSO_REPOSITORY"]:
            monkeypatch.setenv(name, environment.get(name, ""))
        config = SimpleNamespace(html_theme_options={"launch_buttons": {}})
        EXTENSION["link_to_repository"](None, config)
        return config.html_theme_options

    return configure


def test_without_an_address_there_is_no_button(options):
    assert options() == {"launch_buttons": {}}


def test_github_actions_links_to_the_commit_that_it_builds(options):
    found = options(**ACTIONS)
    assert (found["repository_url"], found["repository_branch"]) == ("https://github.com/a/b", "1")
    assert found["launch_buttons"]["binderhub_url"]


@pytest.mark.parametrize(
    ("host", "ending", "provider", "binder"),
    [
        ("github.com", ".git", "github", True),
        ("gitlab.com", "/", "gitlab", True),
        ("git.example.org", "", "github", False),
    ],
)
def test_a_given_address_comes_first(options, host, ending, provider, binder):
    found = options(ROBUSTLASSO_REPOSITORY=f"https://{host}/c/d{ending}", **ACTIONS)
    assert found["repository_url"] == f"https://{host}/c/d"
    assert (found["repository_provider"], found["repository_branch"]) == (provider, "HEAD")
    assert ("binderhub_url" in found["launch_buttons"]) == binder


@pytest.mark.parametrize("address", ["c/d", "git@example.org:c/d", "https://me:x@example.org/c/d"])
def test_an_address_that_readers_could_not_follow_is_refused(options, address):
    with pytest.raises(ConfigError, match="must look like"):
        options(ROBUSTLASSO_REPOSITORY=address)
