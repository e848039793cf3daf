import json
import struct
from base64 import b64encode

import numpy as np
import pytest

import mustard
from mustard.errors import InputError
from mustard.prediction import Predictor

U_SHAPE = [(-10, -10), (10, -10), (10, 10), (4, 10), (4, -4), (-4, -4), (-4, 10), (-10, 10)]
TRIANGLE = struct.pack("<12fH", 0, 0, 1, 0, 0, 0, 2, 0, 0, 0, 3, 0, 0)


def scenario_of(path, content, **more):
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return mustard.load_scenario({"format": 1, "objects": [{"shape": "mesh", "file": str(path), **more}]})


def area_m2(scenario):
    vertices, triangles = scenario.objects[0].triangles()
    a, b, c = vertices[triangles].swapaxes(0, 1)
    return np.linalg.norm(np.cross(b - a, c - a), axis=1).sum() / 2


@pytest.mark.parametrize(("folder", "expected"), [("concave-face", 288), ("relative-indices", 7), ("gltf-fan", 9)])
def test_reported_meshes_have_their_area(shared, folder, expected):
    assert area_m2(mustard.load_scenario(shared / f"cases/typed/mesh-{folder}/s.yaml")) == pytest.approx(expected)


@pytest.mark.parametrize("start", range(8))
def test_a_concave_wall_is_not_filled_in(tmp_path, start):
    vertices = "".join(f"v\t{x}\t{x}\t{z} # corner\n" for x, z in np.roll(U_SHAPE, start, axis=0))
    text = vertices + "f -1/1 -2//1 -3 -4 \\\n -5 -6 -7 -8 # wall\nv 9 9 9\n"
    assert area_m2(scenario_of(tmp_path / "a.obj", text)) == pytest.approx(288 * np.sqrt(2))


@pytest.mark.parametrize("form", ["ascii", "binary_little_endian", "binary_big_endian"])
def test_ply_may_mix_concave_faces_triangles_and_strips(tmp_path, form):
    header = (
        f"ply\nformat {form} 1.0\nelement vertex 8\nproperty float x\nproperty float y\nproperty float z\n"
        "element face 2\nproperty list uchar int vertex_indices\nproperty uchar red\n"
        "element tristrips 1\nproperty list int int vertex_indices\nend_header\n"
    )
    numbers = [*(value for x, y in U_SHAPE for value in (x, y, 0)), 8, *range(8), 255, 3, 0, 1, 2, 255]
    numbers += [8, 0, 1, 7, 2, -1, 3, 4, 5]
    binary = struct.pack(("<" if "little" in form else ">") + "24f B8iB B3iB 9i", *numbers)
    body = " ".join(map(str, numbers)).encode() if form == "ascii" else binary
    assert area_m2(scenario_of(tmp_path / "a.ply", header.encode() + body)) == pytest.approx(288 + 200 + 400 + 56)
    with pytest.raises(InputError, match="ends before"):
        scenario_of(tmp_path / "b.ply", header.encode() + body[:-2])


@pytest.mark.parametrize("kind", ["glb", "gltf", "beside.gltf"])
@pytest.mark.parametrize(("mode", "indices"), [(6, [3, 0, 1, 2]), (5, [0, 1, 3, 2])], ids=["fan", "strip"])
def test_gltf_fans_and_strips_are_read(tmp_path, kind, mode, indices):
    data = struct.pack("<12f4H", 0, 0, 0, 4, 0, 0, 2, 3, 0, 0, 3, 0, *indices)
    (tmp_path / "a.bin").write_bytes(data)
    uri = {"glb": {}, "gltf": {"uri": "data:application/octet-stream;base64," + b64encode(data).decode()}}
    model = {
        "asset": {"version": "2.0"},
        "scenes": [{"nodes": [0]}],
        "nodes": [{"mesh": 0}],
        "meshes": [{"primitives": [{"attributes": {"POSITION": 0}, "indices": 1, "mode": mode}]}],
        "buffers": [{"byteLength": 56} | uri.get(kind, {"uri": "a.bin"})],
        "bufferViews": [{"buffer": 0, "byteLength": 48}, {"buffer": 0, "byteOffset": 48, "byteLength": 8}],
        "accessors": [
            {"bufferView": 0, "componentType": 5126, "count": 4, "type": "VEC3"},
            {"bufferView": 1, "componentType": 5123, "count": 4, "type": "SCALAR"},
        ],
    }
    text = json.dumps(model).encode().ljust(800)
    binary = struct.pack("<4s3I4s800sI4s56s", b"glTF", 2, 884, 800, b"JSON", text, 56, b"BIN", data)
    assert area_m2(scenario_of(tmp_path / f"a.{kind}", binary if kind == "glb" else text)) == pytest.approx(9)


@pytest.mark.parametrize("padding", [b"\n", bytes(378), b"\x1a" * 100])
def test_binary_stl_may_be_padded(tmp_path, padding):
    content = b"solid part".ljust(80) + struct.pack("<I", 1) + TRIANGLE + padding
    assert area_m2(scenario_of(tmp_path / "a.stl", content)) == 3


def test_triangles_beyond_an_stls_count_are_not_taken_for_padding(tmp_path):
    with pytest.raises(InputError, match="more than the 1 triangles"):
        scenario_of(tmp_path / "a.stl", bytes(80) + struct.pack("<I", 1) + 2 * TRIANGLE)


@pytest.mark.parametrize(("side", "more", "doubted"), [(2000, {}, True), (2000, {"scale": 1}, False), (60, {}, False)])
def test_a_mesh_that_looks_like_millimetres_says_so(tmp_path, side, more, doubted):
    scenario = scenario_of(tmp_path / "a.obj", f"v 0 0 -2\nv {side} 0 -2\nv 0 {side} -2\nf 1 2 3\n", **more)
    assert any("millimetres" in remark for remark in Predictor(scenario).remarks) == doubted
