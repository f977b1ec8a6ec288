"""Find a config by its path or by its bundled name."""

from pathlib import Path

from emvcli.errors import InputError, suggest

_PACKAGE = Path(__file__).resolve().parents[1]


def bundled_configs() -> dict[str, Path]:
    return {path.stem: path for path in sorted(_folder().glob("*.yaml"))}


def is_bundled(path: Path) -> bool:
    return path.is_relative_to(_folder())


def _folder() -> Path:
    """The bundled configs lie inside the package in a wheel, and beside it in a checkout."""
    inside = _PACKAGE / "configs"
    return inside if inside.is_dir() else _PACKAGE.parent / "configs"


def find_config(reference: str, folder: Path = Path(), place: str | None = None) -> Path:
    """The file `reference` under `folder`, or else the bundled config of that name."""
    path = folder / Path(reference).expanduser()
    if path.exists() and not path.is_dir():
        return path
    bundled = bundled_configs()
    name = reference.removesuffix(".yaml")
    if name in bundled:
        return bundled[name]
    nearby = [file.name for pattern in ("*.yaml", "*.yml") for file in sorted(folder.glob(pattern))]
    raise InputError(
        place or reference,
        f"{path} is neither a config file nor the name of a bundled config.",
        suggest(reference, [*nearby, *bundled]),
    )
