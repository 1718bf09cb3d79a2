"""Writing output whole or not at all."""

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from metapop.errors import MetapopError, Place


@contextmanager
def _scratch(folder: Path, target: Path) -> Iterator[Path]:
    """A hidden folder on the target's file system, so that renaming out of it is atomic."""
    scratch = None
    try:
        folder.mkdir(parents=True, exist_ok=True)
        scratch = Path(tempfile.mkdtemp(prefix=".partial-", dir=folder))
        yield scratch
    except OSError as error:
        raise MetapopError(
            f"cannot write here ({error.strerror or error}). Choose another place.",
            Place(target),
        ) from error
    finally:
        if scratch is not None:
            shutil.rmtree(scratch, ignore_errors=True)


@contextmanager
def whole_file(target: Path) -> Iterator[Path]:
    """Yield a path to write to; it replaces `target` only if the block succeeds."""
    with _scratch(target.parent, target) as scratch:
        yield scratch / target.name
        (scratch / target.name).replace(target)


@contextmanager
def whole_files(folder: Path) -> Iterator[Path]:
    """Yield a folder to write in; its files move into `folder` only if the block succeeds."""
    with _scratch(folder, folder) as scratch:
        yield scratch
        for file in sorted(scratch.iterdir()):
            file.replace(folder / file.name)
