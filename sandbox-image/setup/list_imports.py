"""Prints the top-level modules of the installed packages that a requirements file names."""

import re
import sys
from importlib import metadata
from pathlib import Path


def modules_of(package: str) -> set[str]:
    """The names by which a package is imported, such as `bs4` for `beautifulsoup4`."""
    code = [file for file in metadata.files(package) or [] if file.suffix in {".py", ".so"}]
    names = {file.parts[0].partition(".")[0] for file in code}
    return {name for name in names if name.isidentifier() and not name.startswith("_")}


if __name__ == "__main__":
    packages = re.findall(r"^\w[\w.-]*", Path(sys.argv[1]).read_text("utf-8"), re.MULTILINE)
    for module in sorted({module for package in packages for module in modules_of(package)}):
        print(module)
