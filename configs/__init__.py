"""The built-in models and scenarios."""

from pathlib import Path

from metapop import hookimpl


def _files(folder: str) -> dict[str, Path]:
    return {path.stem: path for path in sorted((Path(__file__).parent / folder).glob("*.yaml"))}


@hookimpl
def metapop_models() -> dict[str, Path]:
    return _files("models")


@hookimpl
def metapop_scenarios() -> dict[str, Path]:
    return _files("scenarios")
