"""Turning a file's bytes into text."""

from pathlib import Path

from metapop.errors import NOWHERE, Place


def read_text(
    path: Path, max_bytes: int, named_at: Place = NOWHERE, encoding: str | None = None
) -> str:
    """The file's text with Unix line ends, whatever its encoding."""
    return path.read_text(encoding=encoding or "utf-8-sig")
