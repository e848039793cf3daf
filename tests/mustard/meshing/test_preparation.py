import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from scipy.special import hankel2, j0, y0

import mustard
from mustard.meshing.pieces import Flats, pieces_of
from mustard.meshing.preparation import prepared
from mustard.meshing.tessellation import Tessellation
from mustard.tracing.validity import warnings
from tests.support.cad import arc, creation, extruded, hull, pebble, rounded_box, trimesh, turned
from tests.support.tracing import K, box, cylinder, field, objects_of, polygon, rectangle, scattered_sky, sphere, tracer

ANTENNA, SKY = [1.9, 0.7, 2.6], scattered_sky(300)
TURN, SHIFT = Rotation.random(rng=1).as_matrix(), np.array([0.2, -0.3, 0.1])


@pytest.fixture
def mesh(tmp_path):
    def written(shape, name="shape.stl", **more):
        shape.export(tmp_path / name)
        return {"shape": "mesh", "file": str(tmp_path / name), **more}

    return written


def askew(shape):
    return trimesh.Trimesh(shape.vertices @ TURN.T + SHIFT, shape.faces, process=False)


def at(height_m):
    return (height_m * TURN[:, 2] + SHIFT).tolist()


def difference(first, second, antenna_m=ANTENNA):
    """The RMS over all directions, those in shadow too."""
    first, second = (field(tracer(objects, antenna_m), SKY) for objects in (first, second))
    return np.sqrt(np.mean(np.sum(np.abs(first - second) ** 2, axis=1)))


def warned(*objects):
    return warnings(mustard.load_scenario({"format": 1, "antenna": {"position_m": ANTENNA}, "objects": objects}))


def pieces(body):
    return pieces_of(objects_of([body]), np.array(ANTENNA)).bodies[1:]


def strewn(count, on_ball):
    """Points with no pattern on the unit sphere, or on a cylinder of radius 1 from z = −1 to 1."""
    rng = np.random.default_rng(0)
    turn, z = rng.uniform(0, 2 * np.pi, count), rng.uniform(-1, 1, count)
    if not on_ball:
        turn[:128], z[:128] = np.tile(np.arange(64) * np.pi / 32, 2), np.repeat([-1, 1], 64)
    across = np.sqrt(1 - z**2) if on_ball else 1
    return hull(np.c_[across * np.cos(turn), across * np.sin(turn), z])


def long_box(half_width_m, half_height_m, radius_m, facets):
    """Rounded along its four long edges; and its outline as x + jz."""
    centres = np.array([(1, 1), (-1, 1), (-1, -1), (1, -1)]) * np.subtract([half_width_m, half_height_m], radius_m)
    ring = np.concatenate([arc(*at_m, radius_m, 90 * q, 90 * q + 90, facets) for q, at_m in enumerate(centres)])
    return hull([[x, y, z] for x, z in ring for y in (-500, 500)]), ring @ [1, 1j]


BALL, ROD = [sphere(at(0), 1)], [cylinder(at(-1), at(1), 1)]
DISH = {"section": {"toward": (-TURN[:, 2]).tolist(), "half_angle_deg": 35}}
ROUND = {
    "ball of 1,280": (lambda: creation.icosphere(3), BALL),
    "ball of 5,120": (lambda: creation.icosphere(4), BALL),
    "globe": (lambda: turned(arc(0, 0, 1, -90, 90, 24)), BALL),
    "irregular ball": (lambda: strewn(1000, True), BALL),
    "rod": (lambda: creation.cylinder(1, 2, sections=32), ROD),
    "irregular rod": (lambda: strewn(1000, False), ROD),
    "rod with fillets": (
        lambda: turned([0, -1], arc(0.98, -0.98, 0.02, -90, 0, 4), arc(0.98, 0.98, 0.02, 0, 90, 4), [0, 1]),
        ROD,
    ),
    "capsule": (
        lambda: turned(arc(0, -1, 0.6, -90, 0, 12), arc(0, 1, 0.6, 0, 90, 12)),
        [cylinder(at(-1), at(1), 0.6), sphere(at(-1), 0.6), sphere(at(1), 0.6)],
    ),
    "mast on a drum": (
        lambda: turned([0, -1, 1, -1, 1, 0], arc(0.32, 0.02, 0.02, -90, -180, 4), [0.3, 2, 0, 2]),
        [cylinder(at(-1), at(0), 1), cylinder(at(0), at(2), 0.3)],
    ),
    "dish": (lambda: turned(arc(0, 0, 2, -90, -55, 8)), [sphere(at(0), 2, **DISH)]),
    "dish with a thickness": (
        lambda: turned(arc(0, 0, 2.0001, -90, -55, 8), arc(0, 0, 2, -55, -90, 8)),
        [sphere(at(0), 2, **DISH)],
    ),
}


@pytest.mark.parametrize("name", ROUND)
def test_round_meshes_give_the_field_of_the_round_shapes_all_round(mesh, name):
    shape, shapes = ROUND[name]
    body = mesh(askew(shape()))
    assert difference([body], shapes) < 0.01
    assert warned(body) == []


def test_a_trough_is_a_section_and_an_open_pipe_reflects_as_a_rod(mesh):
    rim = arc(0, 0, 1.5, -40, 40, 12)
    points = np.array([[x, y, z] for x, y in rim for z in (-1, 1)])
    strips = np.concatenate([np.add([[0, 2, 1], [1, 2, 3]], 2 * step) for step in range(12)])
    section = {"toward": TURN[:, 0].tolist(), "half_angle_deg": 40}
    trough = mesh(askew(trimesh.Trimesh(points, strips)))
    assert difference([trough], [cylinder(at(-1), at(1), 1.5, section=section)]) < 0.01
    assert difference([mesh(turned([0.5, -50, 0.5, 50]), "pipe.stl")], [cylinder([0, 0, -50], [0, 0, 50], 0.5)]) < 0.02


def test_as_drawn_a_faceted_ball_is_far_off_and_says_so(mesh):
    body = mesh(askew(creation.icosphere(2)), as_drawn=True)
    assert difference([body], BALL) > 0.1
    assert "curved" in warned(body)[0]


@pytest.mark.parametrize(
    ("radius_m", "facets", "subdivisions"), [(0.01, 4, 0), (0.04, 1, 0), (0.05, 8, 0), (0.02, 3, 2), (0.001, 2, 0)]
)
def test_fillets_and_chamfers_become_the_edges_of_a_closed_box(mesh, radius_m, facets, subdivisions):
    shape = rounded_box([1, 0.8, 0.6], radius_m, facets)
    for _ in range(subdivisions):
        shape = shape.subdivide()
    (flats,) = pieces(mesh(askew(shape)))
    assert flats.counts.tolist() == [4] * 6
    assert flats.solid.all()
    np.testing.assert_allclose(
        np.abs((flats.sides_m - SHIFT) @ TURN), np.broadcast_to([1, 0.8, 0.6], (24, 2, 3)), atol=1e-5
    )
    assert difference([mesh(shape, "level.ply")], [box([-1, -0.8, -0.6], [1, 0.8, 0.6])]) < 1e-4


def test_a_file_with_four_decimals_has_its_faces_and_edges_all_the_same(mesh):
    shape = askew(rounded_box([1, 0.8, 0.6], 0.01, 4))
    shape.vertices = shape.vertices.round(4)
    assert pieces(mesh(shape))[0].counts.tolist() == [4] * 6


@pytest.mark.parametrize(("radius_m", "facets"), [(0.01, 16), (0.04, 32), (1, 256)])
def test_the_fine_facets_of_a_very_long_body_are_not_taken_for_its_faces(mesh, radius_m, facets):
    body = mesh(long_box(1, 1, radius_m, facets)[0], "long.obj")
    shape = cylinder([0, -500, 0], [0, 500, 0], 1) if radius_m == 1 else box([-1, -500, -1], [1, 500, 1])
    assert difference([body], [shape]) < 1e-3


def test_an_inside_fillet_becomes_the_inside_corner(mesh):
    def step(corner, name):
        return [mesh(extruded(np.r_[[[-1, -1], [1, -1], [1, 0]], corner, [[0, 1], [-1, 1]]], 2), name)]

    assert difference(step(arc(0.03, 0.03, 0.03, -90, -180, 5), "round.obj"), step([[0, 0]], "sharp.obj")) < 1e-6


def test_bent_sheet_metal_is_two_sheets(mesh):
    inner, outer = arc(0.02, 0.02, 0.015, 270, 180, 4), arc(0.02, 0.02, 0.02, 180, 270, 4)
    bracket = extruded(np.r_[[[1, 0], [1, 0.005]], inner, [[0.005, 1], [0, 1]], outer], 2)
    sheets = [polygon([0.005, 0.005, 0], [*end, 0], [*end, 2], [0.005, 0.005, 2]) for end in ([1, 0.005], [0.005, 1])]
    assert difference([mesh(bracket, "bracket.obj")], sheets) < 1e-6


def test_bolt_holes_are_filled_and_a_window_is_not(mesh):
    square, holes = [[-1, -1], [1, -1], [1, 1], [-1, 1]], [arc(x, 0.8, 0.01, 0, 360, 16)[:-1] for x in (-0.8, 0, 0.8)]
    assert difference([mesh(extruded(square, 0.25, holes))], [box([-1, -1, 0], [1, 1, 0.25])]) < 1e-6
    (flats,) = pieces(mesh(extruded(square, 0.01, [*holes, 0.1 * np.array(square)]), "panel.stl"))
    assert flats.counts.tolist() == [8]


@pytest.mark.parametrize("side", [1, -1])
@pytest.mark.parametrize("shape", [creation.box([2, 1, 0.02]), rounded_box([1, 0.5, 0.01], 0.002, 2)])
def test_a_thin_panel_is_the_sheet_on_the_antennas_side(mesh, shape, side):
    sheet = rectangle(-1, 1, -0.5, 0.5, 0.01 * side)
    assert difference([mesh(shape)], [sheet], [0.3, 0.1, side]) < 0.01


def test_a_building_of_eight_walls_stays_as_it_is_drawn(mesh):
    body = mesh(askew(creation.cylinder(1.5, 2, sections=8)))
    assert difference([body], [body | {"as_drawn": True}]) == 0


def test_screws_are_left_out_and_a_thin_bar_is_warned_of(mesh):
    screws = [creation.cylinder(0.005, 0.02, sections=16).apply_translation([x, 0, 0.5]) for x in (-0.3, 0, 0.3)]
    assert difference([mesh(trimesh.util.concatenate([creation.box(), *screws]))], [box([-0.5] * 3, [0.5] * 3)]) < 1e-6
    assert "narrower than 6 cm" in warned(mesh(creation.box([0.03, 0.03, 2]), "bar.stl"))[1]


@pytest.mark.parametrize("shape", [pebble(64), creation.torus(1, 0.3, 64, 32)], ids=["pebble", "ring"])
def test_a_free_form_is_simplified_stays_closed_and_is_warned_of(mesh, shape):
    body = mesh(shape, most_facets=400, name="form.stl")
    (flats,) = pieces(body)
    assert isinstance(flats, Flats)
    assert 200 < len(flats.counts) <= 400
    assert sorted(flats.sides_m.tolist()) == sorted(flats.sides_m[:, ::-1].tolist())
    first_m = np.repeat(flats.sides_m[np.cumsum(flats.counts) - 1, 0], flats.counts, axis=0)
    assert np.vecdot(first_m, np.cross(*flats.sides_m.swapaxes(0, 1))).sum() / 6 == pytest.approx(
        shape.volume, rel=0.02
    )
    assert "neither a sphere nor a cylinder" in warned(body)[0]
    assert "raise most_facets" in warned(body | {"most_facets": 40})[1]


def test_the_same_mesh_is_prepared_the_same_way_every_time():
    shape = pebble(24)
    label = np.zeros(len(shape.faces), np.int64)
    first, second = (prepared(Tessellation.of(shape.vertices, shape.faces, label), 200).faces[0] for _ in range(2))
    np.testing.assert_array_equal(first.sides_m, second.sides_m)


def along_an_endless_prism(outline, antenna, turns):
    """The field along a conductor's axis over the incident one, by the method of moments; points are x + jz."""
    cuts = [
        np.linspace(a, b, int(abs(b - a) / 0.012) + 2)[:-1] for a, b in zip(outline, np.roll(outline, -1), strict=True)
    ]
    starts = np.concatenate(cuts)
    middles, widths = (starts + np.roll(starts, -1)) / 2, np.abs(np.roll(starts, -1) - starts)
    apart = K * np.abs(middles[:, None] - middles) + np.eye(len(middles))
    coupling = (j0(apart) - 1j * y0(apart)) * widths
    np.fill_diagonal(coupling, widths * (1 - 2j / np.pi * np.log(1.781 * K * widths / (4 * np.e))))
    incident = np.exp(1j * K * np.outer(middles - antenna, np.exp(-1j * turns)).real)
    return 1 - (hankel2(0, K * np.abs(antenna - middles)) * widths) @ np.linalg.solve(coupling, incident)


@pytest.mark.parametrize(("radius_m", "limit"), [(0.01, 0.015), (0.05, 0.06), (0.08, 0.07), (0.3, 0.07)])
def test_a_box_with_rounded_edges_is_near_the_method_of_moments(mesh, radius_m, limit):
    shape, outline = long_box(0.8, 0.6, radius_m, 8)
    body, turns = mesh(shape, "long.obj"), np.arange(0.02, 6.28, 0.05)
    sky = np.c_[np.cos(turns), 0 * turns, np.sin(turns)]
    traced, alone = (field(tracer(objects, [1.6, 0, -0.1]), sky)[:, 1] for objects in ([body], []))
    exact = along_an_endless_prism(outline, 1.6 - 0.1j, turns)
    assert np.sqrt(np.mean(np.abs(traced / alone - exact) ** 2)) < limit
