"""Find, fetch and check a file of an R package on CRAN, which we may not distribute."""

import hashlib
import http.client
import io
import os
import tarfile
import urllib.error
import urllib.request
import zlib
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from robustlasso._runtime import cache_folder, is_on, write_atomically

CRAN = "https://cran.r-project.org/src/contrib"
TIMEOUT_SECONDS = 10.0


class DataUnavailableError(OSError):
    """The data are not on this machine and could not be downloaded."""


class ChecksumError(ValueError):
    """A file was found or downloaded, but it is not the expected one."""


@dataclass(frozen=True)
class CranFile:
    """A file in the data folder of one release of an R package."""

    package: str
    version: str
    name: str
    sha256: str

    @property
    def member(self) -> str:
        return f"{self.package}/data/{self.name}"

    @property
    def urls(self) -> tuple[str, str]:
        # CRAN moves a release to its archive once there is a newer one.
        archive = f"{self.package}_{self.version}.tar.gz"
        return f"{CRAN}/{archive}", f"{CRAN}/Archive/{self.package}/{archive}"

    @property
    def advice(self) -> str:
        return (
            f"To get the data, download {self.urls[0]} (or {self.urls[1]}), unpack {self.member}, "
            "and either pass it as `path` or set ROBUSTLASSO_DATA to its folder."
        )


def verified_bytes(file: CranFile, path: str | os.PathLike[str] | None = None) -> bytes:
    """Return the file's content from `path`, or else from the user's folders or from CRAN."""
    if path is not None:
        given = Path(path).expanduser()
        given = given / file.name if given.is_dir() else given
        if not given.is_file():
            raise DataUnavailableError(f"There is no file {given}. {file.advice}")
        return _read(file, given)
    folders = [cache_folder()]
    if chosen := os.environ.get("ROBUSTLASSO_DATA"):
        folders.insert(0, Path(chosen).expanduser())
    for folder in folders:
        if os.path.isfile(folder / file.name):
            return _read(file, folder / file.name)
    if is_on("ROBUSTLASSO_OFFLINE"):
        raise DataUnavailableError(
            f"{file.name} was not found, and ROBUSTLASSO_OFFLINE forbids a download. {file.advice}"
        )
    content = _download(file)
    for folder in folders:
        with suppress(OSError):  # a folder that is not writable
            write_atomically(folder / file.name, content)
            break
    return content


def _check(file: CranFile, content: bytes, source: str, remedy: str) -> bytes:
    found = hashlib.sha256(content).hexdigest()
    if found != file.sha256:
        raise ChecksumError(f"{source} has SHA-256 {found}, not {file.sha256}. {remedy}")
    return content


def _read(file: CranFile, path: Path) -> bytes:
    return _check(file, path.read_bytes(), str(path), f"Delete or replace it. {file.advice}")


def _download(file: CranFile) -> bytes:
    # scikit-learn's fetch_file has no timeout. It and pooch both need a writable folder, and
    # check the archive, where the checksum that we know is that of one member.
    failures = []
    for url in file.urls:
        try:
            with urllib.request.urlopen(url, timeout=TIMEOUT_SECONDS) as response:
                content = _unpack(response.read(), file.member)
        except urllib.error.HTTPError as error:
            error.close()
            failures.append(f"{url}: {error}")
        except (tarfile.TarError, EOFError, KeyError, zlib.error, http.client.HTTPException):
            failures.append(f"{url}: the answer was not a complete archive with {file.member}")
        except OSError as error:
            # The fallback is on the same host, so trying it would only double the wait.
            failures.append(f"{url}: {error}")
            break
        else:
            remedy = "It was not kept. Try again later."
            return _check(file, content, f"{file.member} in {url}", remedy)
    raise DataUnavailableError(
        f"{file.name} was not found and could not be downloaded ({'; '.join(failures)}). "
        + file.advice
    )


def _unpack(archive: bytes, name: str) -> bytes:
    with tarfile.open(fileobj=io.BytesIO(archive), mode="r:gz") as tar:
        member = tar.extractfile(name)
        if member is None:
            raise KeyError(name)
        return member.read()
