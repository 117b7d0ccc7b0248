"""Other packages' parts, installed as pip would leave them."""

import os
import re
import tomllib

from tests.harness.data import ROOT


def documented_example():
    """The module of docs/extending.md, and its entry points."""
    page = (ROOT / "docs/extending.md").read_text(encoding="utf-8")
    module, project = (
        re.search(rf"```{kind}\n(.*?)```", page, re.S)[1] for kind in ("python", "toml")
    )
    return module, tomllib.loads(project)["project"]["entry-points"]


def documented_code(page, holding):
    """The example on a page of the docs that has these words."""
    text = (ROOT / "docs" / page).read_text(encoding="utf-8")
    (code,) = (each for each in re.findall(r"```python\n(.*?)```", text, re.S) if holding in each)
    return code


def install(folder, name, module, entry_points):
    """Gives the environment in which a command finds it."""
    (folder / f"{name}.py").write_text(module, encoding="utf-8")
    (info := folder / f"{name}-1.dist-info").mkdir()
    (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {name}\nVersion: 1\n")
    groups = (
        "".join([f"[{group}]\n", *(f"{key} = {value}\n" for key, value in entries.items())])
        for group, entries in entry_points.items()
    )
    (info / "entry_points.txt").write_text("\n".join(groups))
    return with_path(folder)


def with_path(folder):
    paths = filter(None, [str(folder), os.environ.get("PYTHONPATH")])
    return os.environ | {"PYTHONPATH": os.pathsep.join(paths)}
