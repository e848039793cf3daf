import pytest

from mustard.errors import InputError
from tests.support.tracing import (
    bowl,
    box,
    cylinder,
    ground,
    objects_of,
    polygon,
    sphere,
    towards,
    tracer,
)


@pytest.mark.parametrize(
    ("body", "complaint"),
    [
        (polygon(), "at least 3 distinct"),
        (polygon([0, 0, 0], [1, 0, 0], [1, 0, 0], [0, 0, 0]), "at least 3 distinct"),
        (polygon([0, 0, 0], [1, 1, 1], [2, 2, 2]), "on one line"),
        (polygon([0, 0, 0], [1, 0, 0], [1, 1, 0.2], [0, 1, 0]), "off one plane"),
        (polygon([0, 0, 0], [1, 0, 0], [0, 1, 0], [1, 1, 0]), "meet; list the vertices in order"),
        (
            polygon([0, 0, 0], [1, 1, 0], [2, 2, 0], [2, 0, 0], [1, 1, 0], [0, 2, 0]),
            "meet; list the vertices in order",
        ),
        (polygon(*[[0, 0, 0], [1, 0, 0], [0, 1, 0]] * 2), "meet; list the vertices in order"),
        (box([0, 3, 0], [1, 2, 1]), "y runs from 3 to 2"),
        (box([0, 0, 1], [1, 1, 1]), "is a polygon"),
        (box([0, 0, 0], [1, 1, 1e-300]), "is a polygon"),
        (sphere([0, 0, 0], 0), "radius_m"),
        (sphere([0, 0, 0], 1, section={"toward": [0, 0, 0], "half_angle_deg": 20}), "cannot be"),
        (sphere([0, 0, 0], 1, section=bowl(180)), "half_angle_deg"),
        (cylinder([1, 1, 1], [1, 1, 1], 1), "no length"),
        (cylinder([0, 0, 0], [0, 0, 1], 1, section=bowl(20)), "not along it"),
        (ground(material="concret"), "did you mean 'concrete'"),
        (ground(material="steeel"), "did you mean 'steel'"),
        (ground(material={"eps_r": 0.5}), "eps_r"),
        (ground(material=5), "name or"),
    ],
)
def test_a_faulty_object_is_refused_with_the_cause(body, complaint):
    with pytest.raises(InputError, match=complaint):
        objects_of([body])


def test_a_ring_may_be_closed_and_typed_to_the_millimetre():
    roof = polygon([0, 0, 0], [4.33, 2.5, 0], [3.464, 4.0, 1.0], [-0.866, 1.5, 1.001], [0, 0, 0])
    assert tracer([roof], [2, 2, -1]).paths(towards(0, 0, 1)).blocked.all()
