"""What tells any two states of some code apart."""

import hashlib
from pathlib import Path


def code_digest(package: Path) -> str:
    """Of the modules that can be imported, and so not of editors' copies, locks and checkpoints.

    Line ends do not count, since a checkout on Windows may change them.
    """
    digest = hashlib.sha256()
    for name in sorted(path.relative_to(package).as_posix() for path in package.rglob("*.py")):
        if all(part.isidentifier() for part in name.removesuffix(".py").split("/")):
            source = (package / name).read_bytes().replace(b"\r", b"")
            digest.update(f"\0{name}\0".encode() + source)
    return digest.hexdigest()[:12]
