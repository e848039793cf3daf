import mustard
from mustard.prediction import Predictor
from mustard.studies.orders import order_warnings
from tests.support.tracing import box, ground

STREET = [ground(), box([-9, -50, 0], [-4, 50, 15]), box([5, -50, 0], [9, 50, 12])]


def warned(objects, **tracing):
    scenario = {"format": 1, "antenna": {"position_m": [0, 0, 2]}, "objects": objects, "tracing": tracing}
    return order_warnings(Predictor(mustard.load_scenario(scenario)), "G1C", 10.0)


def test_a_street_of_metal_asks_for_more_reflections():
    (warning,) = warned(STREET, reflections=1)
    assert "{reflections: 3, diffractions: 2}" in warning


def test_open_ground_and_the_highest_orders_ask_for_nothing():
    assert warned([ground()]) == []
    assert warned(STREET, reflections=8, diffractions=2) == []
