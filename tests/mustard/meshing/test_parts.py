import json

import numpy as np
import pytest

import mustard
from mustard.errors import InputError
from mustard.prediction import Predictor
from mustard.scenario.loading import dump_scenario
from tests.support.cad import as_obj, creation, trimesh
from tests.support.tracing import box, field, ground, scattered_sky, sphere, tracer

ANTENNA, SKY = [0.3, 0.4, 2.5], scattered_sky(300)
HUT, SHED, BALL = box([2, -2, 0], [6, 3, 4]), box([2, 3, 0], [6, 5, 4]), sphere([-3, 0, 2], 1)


def shapes():
    """The hut and the shed share four corners."""
    boxes = [creation.box(bounds=[one["min_m"], one["max_m"]]) for one in (HUT, SHED)]
    return dict(
        zip(("Hut", "Tool shed", "Ball"), [*boxes, creation.icosphere(3).apply_translation([-3, 0, 2])], strict=True)
    )


def written(folder, kind):
    path = folder / f"yard.{kind[-3:]}"
    if kind == "glb":
        scene = trimesh.Scene()
        for name, shape in shapes().items():
            scene.add_geometry(shape, node_name=name)
        scene.export(path)
    elif kind == "stl":
        texts = {name: trimesh.exchange.stl.export_stl_ascii(shape) for name, shape in shapes().items()}
        path.write_text("\n".join(f"solid {name}\n" + text.partition("\n")[2] for name, text in texts.items()))
    else:
        path.write_text(as_obj({f"{kind.split()[0]} {name}": shape for name, shape in shapes().items()}))
    return {"name": "yard", "shape": "mesh", "file": str(path), "up_axis": "z"}


def scenario_of(*objects):
    return mustard.load_scenario({"format": 1, "antenna": {"position_m": ANTENNA}, "objects": objects})


@pytest.mark.parametrize("kind", ["o obj", "g obj", "usemtl obj", "stl", "glb"])
def test_parts_keep_their_names_and_take_materials_by_them(tmp_path, kind):
    body = written(tmp_path, kind) | {
        "material": "brick",
        "materials": {"*": "wood", "tool SHED": "glass", "Ball": "conductor"},
    }
    predictor = Predictor(scenario_of(body, ground()))
    typed = tracer([HUT | {"material": "wood"}, SHED | {"material": "glass"}, BALL, ground()], ANTENNA)
    np.testing.assert_allclose(field(predictor.tracer, SKY), field(typed, SKY), atol=1e-3)
    paths, names = predictor.tracer.paths(SKY), np.array(predictor.scenery.part_names)
    first_m, met = paths.points_m[:, 0], names[paths.parts[:, 0]]
    raised = first_m[:, 2] > 0.01
    assert set(paths.objects[raised, 0]) == {0}
    assert set(met[raised & (first_m[:, 0] < 0)]) == {"yard: Ball"}
    assert set(met[raised & (first_m[:, 0] > 0) & (first_m[:, 1] < 2.99)]) == {"yard: Hut"}
    assert set(met[raised & (first_m[:, 1] > 3.01)]) == {"yard: Tool shed"}


def test_a_gltf_part_answers_to_its_group_and_to_its_primitives_materials(tmp_path):
    scene = trimesh.Scene([shapes()["Hut"], shapes()["Ball"]])
    files = scene.export(file_type="gltf", embed_buffers=True)
    model = json.loads(files["model.gltf"])
    primitives = [mesh["primitives"][0] | {"material": number} for number, mesh in enumerate(model["meshes"])]
    model["meshes"], model["materials"] = [{"primitives": primitives}], [{"name": "Paint"}, {"name": "Pane"}]
    model["nodes"] = [
        {"name": "site", "children": [1]},
        {"name": "a_1", "mesh": 0},
        {"mesh": 0, "translation": [0, 0, 9]},
    ]
    model["scenes"] = [{"nodes": [0, 2]}]
    (tmp_path / "a.gltf").write_text(json.dumps(model))
    body = {"shape": "mesh", "file": str(tmp_path / "a.gltf"), "materials": {"site": "brick", "pane": "glass"}}
    (read,) = scenario_of(body).objects
    counts = np.bincount(read.drawing.label).tolist()
    found = zip((label.part for label in read.drawing.labels), counts, read.label_materials(), strict=True)
    assert set(found) == {
        ("a_1", 12, "brick"),
        ("a_1", 1280, "glass"),
        ("Paint", 12, "conductor"),
        ("Pane", 1280, "glass"),
    }


def test_a_material_for_no_part_is_refused_with_the_nearest_name(tmp_path):
    with pytest.raises(InputError, match="no part, group or material 'Hat'; did you mean 'Hut'"):
        scenario_of(written(tmp_path, "o obj") | {"materials": {"Hat": "wood"}})
    with pytest.raises(InputError, match="unknown material 'wod'"):
        scenario_of(written(tmp_path, "o obj") | {"materials": {"Hut": "wod"}})


def test_a_part_that_is_named_by_a_number_keeps_its_material_in_a_written_scenario(tmp_path):
    (tmp_path / "a.obj").write_text(as_obj({"o 007": shapes()["Hut"], "o name": shapes()["Ball"]}))
    text = "format: 1\nobjects:\n- {shape: Mesh, file: a.obj, materials: {007: Wood, name: {eps_r: 3}}}\n"
    (tmp_path / "a.yaml").write_text(text)
    (tmp_path / "b.yaml").write_text(dump_scenario(mustard.load_scenario(tmp_path / "a.yaml"), tmp_path))
    wood, other = mustard.load_scenario(tmp_path / "b.yaml").objects[0].label_materials()
    assert (wood, other.eps_r) == ("wood", 3)
