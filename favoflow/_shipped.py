"""The recipes and catalogs that come with favoflow."""

from pathlib import Path


def shipped_folder(name: str) -> Path:
    """A data folder, which lies inside the package in a wheel and beside it in a checkout."""
    package = Path(__file__).parent
    return package / name if (package / name).is_dir() else package.parent / name


def shipped_recipes() -> dict[str, Path]:
    return {path.stem: path for path in sorted(shipped_folder("pipelines").glob("*.yaml"))}
