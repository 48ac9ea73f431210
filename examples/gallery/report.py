"""The papers' numbers, and the page that sets ours beside them."""

import json
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from PIL import Image

PUBLISHED = json.loads(Path(__file__).with_name("published.json").read_text())


def grid(rows, columns, **options):
    size = 3.7 * columns + 0.3, 2.9 * rows + 0.2
    return plt.subplots(rows, columns, figsize=size, layout="constrained", squeeze=False, **options)


def fitted_order(study):
    """Return the slope of the least-squares line through the log-log plot, to two decimals."""
    return round(float(np.polyfit(np.log(study.dx), np.log(study.error), 1)[0]), 2) + 0.0


class Report:
    """A Markdown page, with its figures in the same folder."""

    def __init__(self, folder):
        self.folder = Path(folder)
        self.folder.mkdir(parents=True, exist_ok=True)
        self.blocks = []

    def text(self, text):
        self.blocks.append(text)

    def figure(self, figure, name, caption):
        path = self.folder / f"{name}.png"
        figure.savefig(path, dpi=90)
        plt.close(figure)
        # A palette makes the files a third the size, and the manual keeps them.
        Image.open(path).convert("RGB").quantize(method=Image.Quantize.MAXCOVERAGE).save(
            path, optimize=True
        )
        self.text(f"{caption}\n\n![{name}]({name}.png)")

    def table(self, caption, header, rows):
        cells = [[f"{v:.5g}" if isinstance(v, float) else str(v) for v in row] for row in rows]
        lines = [header, ["---"] * len(header), *cells]
        self.text(f"{caption}\n\n" + "\n".join(f"| {' | '.join(line)} |" for line in lines))

    def save(self):
        path = self.folder / "index.md"
        path.write_text("\n\n".join(self.blocks) + "\n", encoding="utf-8")
        return path
