"""Describe the interface. Run as a script in an empty folder, with a release importable, it records that release.

The script leaves interface.json and stores.zip, which belong in a folder of their own here and are never made again.
"""

import hashlib
import inspect
import json
import zipfile
from pathlib import Path

import numpy as np
import typer
import xarray as xr

import favoflow as ff
from favoflow.cli import app
from tests.release import program


def functions():
    """The arguments of each public function, as name: [kind, default]."""
    public = {name: getattr(ff, name) for name in ff.__all__}
    public |= {f"physics.{name}": getattr(ff.physics, name) for name in ff.physics.__all__}
    return {
        name: {
            argument.name: [
                argument.kind.name,
                "required" if argument.default is argument.empty else repr(argument.default),
            ]
            for argument in inspect.signature(function).parameters.values()
        }
        if inspect.isfunction(function)
        else {}
        for name, function in public.items()
    }


def commands():
    """Each command's arguments and flags, as name: [is it required, is it a switch, may it be repeated]."""
    return {
        name: {
            flag if flag.startswith("-") else f"argument {place}": [
                parameter.required,
                bool(getattr(parameter, "is_flag", False)),
                parameter.multiple or parameter.nargs == -1,
            ]
            for place, parameter in enumerate(command.params)
            for flag in parameter.opts
        }
        for name, command in typer.main.get_command(app).commands.items()
    }


def checksums(dataset):
    """Of the values of each variable and coordinate."""
    return {
        name: hashlib.sha256(json.dumps(np.asarray(each).tolist()).encode()).hexdigest()[:16]
        for name, each in dataset.variables.items()
    }


def record():
    program.make_inputs()
    for name in program.RECIPES:
        program.run_recipe(name, f"{name}.zarr")
    files = sorted(path for path in Path().rglob("*") if path.is_file())
    with zipfile.ZipFile("stores.zip", "w", zipfile.ZIP_LZMA) as archive:
        for path in files:
            archive.write(path)
    sections = {
        "functions": functions(),
        "commands": commands(),
        "results": {name: program.variables_of(result) for name, result in program.call_stages().items()},
        "recipes": {name: program.variables_of(ff.open_result(f"{name}.zarr")) for name in program.RECIPES},
        "stores": {path.name: checksums(xr.open_zarr(path)) for path in sorted(Path().glob("*.zarr"))},
    }
    lines = [
        f'"{title}": {{\n' + ",\n".join(f'  "{name}": {json.dumps(entry)}' for name, entry in section.items()) + "\n}"
        for title, section in sections.items()
    ]
    Path("interface.json").write_text("{" + ",\n".join(lines) + "}\n")


if __name__ == "__main__":
    record()
