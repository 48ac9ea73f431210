"""Install a wheel, an sdist or a git URL in a fresh environment, and run the README's example.

Arguments: the source, and perhaps --extras to install and use all of those too.
"""

import os
import re
import subprocess
import sys
import tempfile
import venv
from pathlib import Path

CHECKS = """
import importlib.metadata, importlib.resources, sys
assert nl.__file__.startswith(sys.prefix), nl.__file__
assert importlib.metadata.version("nlsolve") == nl.__version__
assert importlib.resources.files(nl).joinpath("py.typed").is_file()
assert importlib.resources.files(nl).joinpath("_core/baseline.pyi").is_file()
"""
EXTRAS = """
import distributed, shapely
door = shapely.LineString([(2, 0.5), (2, 1.5)])
crowd = nl.Crowd(nl.kernels.Bump(0.5), nl.velocities.Weidmann(), door)
room = nl.solve(crowd, 1, 20, domain=shapely.box(0, 0, 2, 2), dx=0.2, store="room.zarr")
room.to_netcdf("room.nc", engine="h5netcdf")
assert 3.9 < room.evacuated[-1] < 4.001
"""


def main(source, has_extras):
    readme = (Path(__file__).parents[1] / "README.md").read_text(encoding="utf-8")
    example = re.findall(r"```python\n(.*?)```", readme, re.DOTALL)[0]
    url = source if "://" in source else Path(source).resolve().as_uri()
    target = f"nlsolve{'[io,floors,dask]' * has_extras} @ {url}"
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    with tempfile.TemporaryDirectory() as folder:
        venv.create(folder, with_pip=True)
        python = Path(folder, "Scripts" if os.name == "nt" else "bin", "python")
        options = {"cwd": folder, "env": environment | {"MPLBACKEND": "agg"}, "check": True}
        subprocess.run(
            [python, "-m", "pip", "install", "--quiet", "--no-compile", target], **options
        )
        subprocess.run([python, "-c", example + CHECKS + EXTRAS * has_extras], **options)
    print(target, "runs the README's example")


if __name__ == "__main__":
    main(sys.argv[1], sys.argv[2:] == ["--extras"])
