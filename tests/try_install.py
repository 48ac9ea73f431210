"""Install a wheel, an sdist or a git URL in a fresh environment, and run the README's example."""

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
print("nlsolve", nl.__version__, "runs from", sys.argv[1])
"""


def main(source):
    readme = (Path(__file__).parents[1] / "README.md").read_text(encoding="utf-8")
    example = re.findall(r"```python\n(.*?)```", readme, re.DOTALL)[0]
    target = source if "://" in source else str(Path(source).resolve())
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    with tempfile.TemporaryDirectory() as folder:
        venv.create(folder, with_pip=True)
        python = Path(folder, "Scripts" if os.name == "nt" else "bin", "python")
        options = {"cwd": folder, "env": environment | {"MPLBACKEND": "agg"}, "check": True}
        subprocess.run(
            [python, "-m", "pip", "install", "--quiet", "--no-compile", target], **options
        )
        subprocess.run([python, "-c", example + CHECKS, source], **options)


if __name__ == "__main__":
    main(sys.argv[1])
