import sys

import numpy as np
import pytest
from scipy.spatial import Delaunay
from scipy.spatial.transform import Rotation

import mustard
from mustard.errors import InputError
from mustard.scenario import meshes
from mustard.tracing.validity import warnings
from tests.support.tracing import (
    box,
    counts,
    field,
    ground,
    objects_of,
    polygon,
    rectangle,
    scattered_sky,
    sphere,
    towards,
    tracer,
)

trimesh = pytest.importorskip("trimesh")
ANTENNA, SKY = [0.3, 0.4, 5.5], scattered_sky(200)
HUT = box([2, -2, 0], [6, 3, 4])


def mesh(path, shape, **more):
    shape.export(path)
    return {"shape": "mesh", "file": str(path), **more}


def hut():
    return trimesh.creation.box(bounds=[HUT["min_m"], HUT["max_m"]])


def assert_alike(first, second, within=1e-6):
    first, second = tracer(first, ANTENNA), tracer(second, ANTENNA)
    assert counts(first, SKY) == counts(second, SKY)
    np.testing.assert_allclose(field(first, SKY), field(second, SKY), atol=within)


@pytest.mark.parametrize("kind", ["obj", "stl", "ply", "glb", "STL"])
def test_a_meshed_box_is_the_box(tmp_path, kind):
    assert_alike([mesh(tmp_path / f"hut.{kind}", hut().subdivide(), up_axis="z"), ground()], [HUT, ground()])


def test_gltf_has_y_up_and_its_parts_are_placed(tmp_path):
    scene = trimesh.Scene()
    scene.add_geometry(
        trimesh.creation.box([4, 4, 5]), transform=trimesh.transformations.translation_matrix([4, 2, -0.5])
    )
    for name, content in scene.export(file_type="gltf").items():
        (tmp_path / name).write_bytes(content)
    assert_alike([{"shape": "mesh", "file": str(tmp_path / "model.gltf")}], [HUT])


def test_scale_heading_and_offset_apply_in_that_order(tmp_path):
    placed = mesh(
        tmp_path / "mm.stl", trimesh.creation.box([4000, 5000, 4000]), scale=0.001, heading_deg=25, offset_m=[4, 0.5, 2]
    )
    assert_alike([placed], [HUT | {"heading_deg": 25}])


@pytest.mark.parametrize("seed", range(6))
def test_how_a_surface_is_triangulated_changes_nothing(tmp_path, seed):
    """A tilted sheet with points strewn inside and along its sides, its triangles wound at random, in 32 bits."""
    rng, corners = np.random.default_rng(seed), np.array([[-2, -2], [2, -2], [2, 2], [-2, 2.0]])
    on_sides = corners + rng.uniform(0.1, 0.9, (4, 1)) * (np.roll(corners, 1, axis=0) - corners)
    points = np.r_[corners, on_sides, rng.uniform(-1.99, 1.99, (40 * seed, 2))]
    triangles = rng.permuted(Delaunay(points).simplices, axis=1)
    plane = Rotation.random(rng=rng).as_matrix()[:2]
    sheet = trimesh.Trimesh(points @ plane, triangles, process=False)
    assert_alike([mesh(tmp_path / "sheet.stl", sheet)], [polygon(*corners @ plane)], within=1e-3)


def test_a_hole_and_a_side_that_meets_two_others_are_kept_apart(tmp_path):
    """A frame of four bars, whose ends lie along the sides of the others."""
    bars = [rectangle(-3, 3, -3, -1), rectangle(-3, 3, 1, 3), rectangle(-3, -1, -1, 1), rectangle(1, 3, -1, 1)]
    frame = trimesh.util.concatenate([trimesh.Trimesh(bar["vertices_m"], [[0, 1, 2], [0, 2, 3]]) for bar in bars])
    cells = [rectangle(x, x + 2, y, y + 2) for x in (-3, -1, 1) for y in (-3, -1, 1) if (x, y) != (-1, -1)]
    grid = trimesh.util.concatenate([trimesh.Trimesh(cell["vertices_m"], [[0, 1, 2], [0, 2, 3]]) for cell in cells])
    meshed = [mesh(tmp_path / "grid.obj", grid)]
    assert tracer(meshed, ANTENNA).paths(np.r_[towards(0, 0, -1), towards(2, 0, -5.5)]).blocked.tolist() == [
        False,
        True,
    ]
    assert_alike([mesh(tmp_path / "frame.obj", frame)], meshed)


def test_a_prism_with_concave_ends_is_a_solid(tmp_path):
    outline = [(0, 0), (3, 0), (9, 0), (9, 9), (6, 9), (6, 3), (3, 3), (3, 9), (0, 9), (0, 5)]
    ring = np.arange(1, 11)
    faces = [ring[::-1], ring + 10, *np.column_stack([np.roll(ring, 1), ring, ring + 10, np.roll(ring, 1) + 10])]
    lines = [f"v {x} {y} {z}" for z in (0, 4) for x, y in outline] + ["f " + " ".join(map(str, face)) for face in faces]
    (tmp_path / "u.obj").write_text("\n".join(lines))
    scenario = {"format": 1, "objects": [{"shape": "mesh", "file": str(tmp_path / "u.obj")}]}
    in_a_wing, in_the_court = (
        warnings(mustard.load_scenario(scenario | {"antenna": {"position_m": [x, 6, 2]}})) for x in (1.5, 4.5)
    )
    assert "inside" in in_a_wing[0]
    assert in_the_court == []


def test_a_faceted_ball_scatters_much_as_the_ball(tmp_path):
    ball = trimesh.creation.icosphere(3, 2.0)
    faceted = mesh(tmp_path / "ball.ply", ball, scale=2 / (ball.volume * 3 / (4 * np.pi)) ** (1 / 3))
    sky = scattered_sky(40, lowest_deg=20)
    errors = np.linalg.norm(
        field(tracer([faceted], ANTENNA), sky) - field(tracer([sphere([0, 0, 0], 2)], ANTENNA), sky), axis=1
    )
    assert errors.max() < 0.1


@pytest.mark.parametrize(
    ("name", "content", "complaint"),
    [
        ("a.dwg", b"x", "not a mesh file"),
        ("a.obj", b"", "holds no triangles"),
        ("a.obj", b"v 0 0 0\nv 1 0 0\nv 2 0 0\nf 1 2 3\n", "has an area"),
        ("a.obj", b"v 0 0 0\nv 1 0 0\nv nan 1 0\nf 1 2 3\n", "not a number"),
        ("a.obj", b"v 0 0 0\nv 1 0 0\nf 1 2 7\n", "cannot be read as OBJ"),
        ("a.obj", b"v 0 0 0\nv 1e6 0 0\nv 0 1 0\nf 1 2 3\n", "check scale"),
        ("a.glb", b"not a model at all, but long enough", "cannot be read as GLB"),
        ("a.stl", bytes(80) + b"\xff\x00\x00\x00" + bytes(70), "a.stl"),
    ],
)
def test_a_bad_file_is_named_with_its_fault(tmp_path, name, content, complaint):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=complaint):
        objects_of([{"shape": "mesh", "file": str(tmp_path / name)}])


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_an_obj_file_saved_on_windows_is_read(tmp_path, encoding):
    text = "v -2 -2 0\r\nv 2 -2 0\r\nv 2 2 0\r\nv -2 2 0\r\nv 9 9 9\r\n# façade\r\nf 1 2 3 4\r\n"
    (tmp_path / "a.obj").write_bytes(text.encode(encoding))
    assert_alike([{"shape": "mesh", "file": str(tmp_path / "a.obj")}], [rectangle(-2, 2, -2, 2)])


@pytest.mark.parametrize("limit", ["MOST_BYTES", "MOST_TRIANGLES"])
def test_a_mesh_past_a_limit_is_refused(tmp_path, monkeypatch, limit):
    monkeypatch.setattr(meshes, limit, 11)
    with pytest.raises(InputError, match="the limit is"):
        objects_of([mesh(tmp_path / "hut.stl", hut())])


def test_without_trimesh_the_message_says_what_to_install(tmp_path, monkeypatch):
    body = mesh(tmp_path / "hut.stl", hut())
    monkeypatch.setitem(sys.modules, "trimesh", None)
    with pytest.raises(InputError, match="pip install trimesh"):
        objects_of([body])


@pytest.mark.parametrize("reversed_", [slice(0), slice(None), slice(0, None, 2)], ids=["outward", "inward", "mixed"])
def test_the_winding_of_the_triangles_changes_nothing(tmp_path, reversed_):
    triangles = np.array(hut().faces)
    triangles[reversed_] = triangles[reversed_, ::-1]
    assert_alike([mesh(tmp_path / "hut.ply", trimesh.Trimesh(hut().vertices, triangles, process=False))], [HUT])


def test_an_antenna_inside_a_closed_mesh_is_warned_about(tmp_path):
    def warned(antenna_m):
        scenario = {"format": 1, "antenna": {"position_m": antenna_m}, "objects": [mesh(tmp_path / "hut.stl", hut())]}
        return warnings(mustard.load_scenario(scenario))

    assert "inside" in warned([4, 0, 2])[0]
    assert warned([1, 0, 2]) == []


def test_slivers_and_specks_are_left_out(tmp_path):
    sliver = trimesh.Trimesh([[0, 0, 1], [4, 0, 1], [2, 1e-7, 1]], [[0, 1, 2]], process=False)
    assert_alike([mesh(tmp_path / "a.obj", sliver), mesh(tmp_path / "b.obj", hut(), scale=1e-9), HUT], [HUT])
