"""The files that a command writes on request."""

from itertools import combinations
from pathlib import Path

import theory

IMAGE_FORMATS = ("png", "pdf", "svg")


def require_outputs(out: Path | None = None, **images: Path | None) -> None:
    """Before any work: each file can be written, and no two options name the same."""
    from theory.files.output import require_writable

    paths = {name: path for name, path in (images | {"out": out}).items() if path}
    for name, path in paths.items():
        if name in images and path.suffix.lower()[1:] not in IMAGE_FORMATS:
            raise theory.InputError(
                f"cannot tell the image format of {path}; end the name in .png, .pdf or .svg"
            )
        require_writable(path)
    for a, b in combinations(paths, 2):
        if paths[a].resolve() == paths[b].resolve():
            raise theory.InputError(f"--{a} and --{b} name the same file; give each its own")
