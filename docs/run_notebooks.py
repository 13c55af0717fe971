"""Run the notebooks, or those that are named, and store them with their new outputs."""

import base64
import io
import sys
from pathlib import Path

import nbclient
import nbformat
from PIL import Image

NOTEBOOKS = Path(__file__).parents[1] / "notebooks"


def with_a_palette(encoded: str) -> str:
    """Return a PNG in 256 colours, which is all that a plot needs and takes far less room."""
    picture = Image.open(io.BytesIO(base64.b64decode(encoded))).convert("RGB")
    smaller = io.BytesIO()
    picture.quantize(method=Image.Quantize.MAXCOVERAGE).save(smaller, "PNG", optimize=True)
    return base64.b64encode(smaller.getvalue()).decode()


for path in sys.argv[1:] or sorted(NOTEBOOKS.glob("*.ipynb")):
    notebook = nbformat.read(path, 4)
    nbclient.execute(notebook, record_timing=False, coalesce_streams=True)
    for cell in notebook.cells:
        for output in cell.get("outputs", []):
            if "image/png" in output.get("data", {}):
                output.data["image/png"] = with_a_palette(output.data["image/png"])
    nbformat.write(notebook, path)
