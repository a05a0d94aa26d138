"""The shipped scenarios, for `--example`."""

import re
import tomllib
from pathlib import Path

from simulator.support.errors import InputError, suggestion
from simulator.support.files import write_bytes
from simulator.support.text import plain_name


def _folder() -> Path:
    """The scenarios are inside the package in a wheel, and beside it in a checkout."""
    package = Path(__file__).parents[1]
    return (
        package / "scenarios" if (package / "scenarios").is_dir() else package.parent / "scenarios"
    )


def example_titles() -> dict[str, str]:
    files = sorted(_folder().glob("*.toml"))
    return {file.stem: tomllib.loads(file.read_text(encoding="utf-8"))["title"] for file in files}


def write_example(name: str, target: Path) -> list[Path]:
    """Copy a scenario, the files that it names and its notebook. The scenario comes first."""
    name = plain_name(name).removesuffix(".toml")
    if name not in example_titles():
        raise InputError(f"--example: there is no '{name}'. {suggestion(name, example_titles())}")
    scenario = _folder() / f"{name}.toml"
    named = re.findall(
        r'^\w+ = "([\w.]+\.(?:py|log))[":]', scenario.read_text(encoding="utf-8"), re.MULTILINE
    )
    named += [notebook.name for notebook in _folder().glob(f"{name}.ipynb")]
    copies = {target / file: (_folder() / file).read_bytes() for file in [scenario.name, *named]}
    for path, content in copies.items():
        if path.exists() and path.read_bytes() != content:
            raise InputError(f"{path} exists already. Move it, or name another folder with --out.")
    for path, content in copies.items():
        write_bytes(path, content)
    return list(copies)
