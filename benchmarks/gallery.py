"""Recompute the pictures of docs/gallery.md on one thread, and print the processor seconds of each.

python benchmarks/gallery.py [NAME ...]

The results stay in figures/, so a figure that shares them, or a second run, only draws.
"""

import sys
import time
from pathlib import Path

import numpy as np
from PIL import Image
from scipy.spatial import KDTree

from cavity_cli.reproduce import declarations, reproduce

ROOT = Path(__file__).parents[1]
EXACT_COLOURS = 32


def shrink(picture, to):
    """Save with 256 colours: the commonest ones exactly, and the rest spread over all others."""
    pixels = np.asarray(Image.open(picture).convert("RGBA"))
    codes, where, counts = np.unique(pixels.view("<u4"), return_inverse=True, return_counts=True)
    colours = codes[:, None].view(np.uint8)[:, :3]
    flat = colours[counts >= 20]  # rarer ones only smooth an edge
    spread = Image.fromarray(flat[None]).quantize(256 - EXACT_COLOURS).getpalette()
    palette = np.r_[colours[np.argsort(-counts)[:EXACT_COLOURS]], np.reshape(spread, (-1, 3))][:256]
    nearest = KDTree(palette).query(colours)[1].astype(np.uint8)
    image = Image.fromarray(nearest[where].reshape(pixels.shape[:2]))
    image.putpalette(palette.astype(np.uint8).tobytes())
    image.save(to, optimize=True)


if __name__ == "__main__":
    for name in sys.argv[1:] or declarations():
        for old in (ROOT / "figures").glob(f"{name}[.-]*.png"):
            old.unlink()
        start = time.process_time()
        *_, whole = reproduce(name, ROOT / "figures", True, "--threads", "1")
        print(f"{name}: {time.process_time() - start:.0f} s", flush=True)
        shrink(whole, ROOT / f"docs/images/{name}.png")
