"""Checks that each folder includes only from those above it in docs/architecture.md.

usage: folder_order.py ROOT
"""
import re
import sys
from pathlib import Path, PurePosixPath

LIBRARIES = ["messages", "storage", "actors", "node"]
TABLE = "docs/architecture.md"
TABLE_ROW = re.compile(rf"^\| `((?:{'|'.join(LIBRARIES)})/[\w/]+)` \|", re.MULTILINE)
INCLUDE = re.compile(r'\s*#\s*include\s*["<]([^">]+)[">]')


def is_public(file):
    return file.parts[1:2] == ("include",)


def resolve(root, file, included):
    """The project's file that an include names, or None if it is another library's."""
    places = [root / file.parent, root] + [root / each / "include" for each in LIBRARIES]
    for place in places:
        found = (place / included).resolve()
        if found.is_file() and found.is_relative_to(root):
            return PurePosixPath(found.relative_to(root))
    return None


def objection(order, file, header):
    """Why `file` may not include `header`, or None."""
    folder, other = str(file.parent), str(header.parent)
    if folder == other:
        return None
    if file.parts[0] == "tests":
        shared = header.parts[0] != "tests" or other == "tests/support"
        return None if shared else "tests share code only through tests/support"
    if header.parts[0] not in LIBRARIES:
        return f"{other} is no part of the product"
    if is_public(header):
        later = LIBRARIES.index(header.parts[0]) > LIBRARIES.index(file.parts[0])
        return f"{header.parts[0]} comes after {file.parts[0]}" if later else None
    if is_public(file):
        return "a public header includes only public headers"
    if folder in order and other in order and order.index(other) > order.index(folder):
        return f"{other} comes after {folder} in {TABLE}"
    return None


def faults(root):
    order = TABLE_ROW.findall((root / TABLE).read_text())
    for folder in order:
        if not (root / folder).is_dir():
            yield f"{TABLE}: there is no folder {folder}"
    for top in LIBRARIES + ["tests"]:
        for path in sorted((root / top).rglob("*.[ch]pp")):
            file = PurePosixPath(path.relative_to(root))
            if top != "tests" and not is_public(file) and str(file.parent) not in order:
                yield f"{file}: {file.parent} is not in the table of folders in {TABLE}"
            for number, line in enumerate(path.read_text().splitlines(), 1):
                match = INCLUDE.match(line)
                header = match and resolve(root, file, match[1])
                if header and (cause := objection(order, file, header)):
                    yield f"{file}:{number}: cannot include {header}: {cause}"


if __name__ == "__main__":
    all_faults = list(faults(Path(sys.argv[1]).resolve()))
    sys.exit("\n".join(all_faults) or None)
