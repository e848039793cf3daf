"""A sky map, as a whole process, of meshes of 200,000 triangles: a CAD model, and a free-form surface."""

import tempfile
from pathlib import Path

import yaml

from benchmarks.harness import MUSTARD, Row, time_process
from tests.support.cad import as_obj, pebble, van

LIMIT_S = 60.0


def measure() -> list[Row]:
    cases = {
        "a van with fillets and round parts": (van(16), {"scale": 0.001}),
        "a free-form surface": ({"o pebble": pebble(225)}, {"offset_m": [0, 0, 1]}),
    }
    rows = []
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        time_process([*MUSTARD, "skymap", "van", "--cell", "30", "-o", name])  # compiles, if that is still to do
        for title, (parts, placing) in cases.items():
            (folder / "model.obj").write_text(as_obj(parts), "utf-8")
            objects = [{"shape": "ground", "material": "concrete"}, {"shape": "mesh", "file": "model.obj", **placing}]
            scenario = {"format": 1, "antenna": {"position_m": [0, 0.3, 2.6]}, "objects": objects}
            (folder / "scene.yaml").write_text(yaml.safe_dump(scenario), "utf-8")
            run = time_process([*MUSTARD, "skymap", str(folder / "scene.yaml"), "-o", name])
            work = f"A sky map of {title}, {sum(len(part.faces) for part in parts.values()):,} triangles"
            measured = f"{run.wall_s:.0f} s ({run.cpu_s:.0f} s of processor time), {run.peak_mb:.0f} MB"
            rows.append(Row(work, measured, f"under {LIMIT_S:g} s", run.wall_s < LIMIT_S))
    return rows
