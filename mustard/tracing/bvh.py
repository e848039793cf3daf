"""A bounding volume hierarchy, laid out depth first so that it is walked without a stack."""

from mustard.arrays import Floats, Ints
from mustard.jit.kernel import kernel, subkernel
from mustard.tracing.records import FAR_M, NONE, Node, Table
from mustard.tracing.vectors import Vector, norm, vector


@subkernel
def _smaller(a: float, b: float) -> float:
    """One instruction, where `min` takes several to care for NaN."""
    return a if a < b else b


@subkernel
def _larger(a: float, b: float) -> float:
    return a if a > b else b


@subkernel
def _ray_meets(node: Node, start: Vector, inverse_step: Vector, reach: float) -> bool:
    """The slab test, for a ray of `reach` steps."""
    x0, x1 = (node.low[0] - start.x) * inverse_step.x, (node.high[0] - start.x) * inverse_step.x
    y0, y1 = (node.low[1] - start.y) * inverse_step.y, (node.high[1] - start.y) * inverse_step.y
    z0, z1 = (node.low[2] - start.z) * inverse_step.z, (node.high[2] - start.z) * inverse_step.z
    enters = _larger(_larger(_smaller(x0, x1), _smaller(y0, y1)), _larger(_smaller(z0, z1), 0.0))
    leaves = _smaller(_smaller(_larger(x0, x1), _larger(y0, y1)), _smaller(_larger(z0, z1), reach))
    return bool(enters <= leaves)


@subkernel
def next_leaf(nodes: Table, index: int, start: Vector, inverse_step: Vector, reach: float) -> int:
    """The first leaf from the node `index` on whose box the ray meets, or `NONE`."""
    while index < len(nodes):
        if not _ray_meets(nodes[index], start, inverse_step, reach):
            index = nodes[index].after
        elif nodes[index].element == NONE:
            index += 1
        else:
            return index
    return NONE


@subkernel
def inverse_of(step: Vector) -> Vector:
    tiny = 1e-300  # keeps 0 × ∞ out of the slab test
    return Vector(1.0 / (step.x + tiny), 1.0 / (step.y + tiny), 1.0 / (step.z + tiny))


@subkernel
def farthest_along(node: Node, direction: Vector) -> Vector:
    """The corner of the box that lies farthest in `direction`."""
    return Vector(
        node.high[0] if direction.x > 0 else node.low[0],
        node.high[1] if direction.y > 0 else node.low[1],
        node.high[2] if direction.z > 0 else node.low[2],
    )


@subkernel
def distance_to_box(node: Node, point: Vector) -> float:
    below, above = vector(node.low) - point, point - vector(node.high)
    x, y, z = _larger(below.x, above.x), _larger(below.y, above.y), _larger(below.z, above.z)
    return norm(Vector(_larger(x, 0.0), _larger(y, 0.0), _larger(z, 0.0)))


@kernel
def build_hierarchy(bounds: Floats, order: Ints, first: Ints, nodes: Table) -> None:
    """Fill 2n − 1 nodes from the (n, 2, 3) bounds of the elements. `order` starts as 0…n − 1; `first` is scratch."""
    first[0], nodes[0].after = 0, len(nodes)
    for index in range(len(nodes)):
        node, begin = nodes[index], first[index]
        end = begin + (node.after - index + 1) // 2
        for axis in range(3):
            low, high = 4.0 * FAR_M, -4.0 * FAR_M
            for place in range(begin, end):
                low, high = min(low, bounds[order[place], 0, axis]), max(high, bounds[order[place], 1, axis])
            node.low[axis], node.high[axis] = low, high
        node.element = order[begin] if end - begin == 1 else NONE
        if node.element == NONE:
            middle = _split(node, bounds, order, begin, end)
            right = index + 2 * (middle - begin)
            first[index + 1], nodes[index + 1].after = begin, right
            first[right], nodes[right].after = middle, node.after


@subkernel
def _split(node: Node, bounds: Floats, order: Ints, begin: int, end: int) -> int:
    """Part the elements in two, and say where the second part begins.

    Elements that span most of the box (the ground) go apart first, or they would swell every box above them.
    Otherwise the cut halves the longest axis that parts them.
    """
    longest = 0
    for axis in range(1, 3):
        if node.high[axis] - node.low[axis] > node.high[longest] - node.low[longest]:
            longest = axis
    for attempt in range(4):
        axis, middle = (longest + max(attempt - 1, 0)) % 3, begin
        for place in range(begin, end):
            low, high = bounds[order[place], 0, axis], bounds[order[place], 1, axis]
            spans = high - low > 0.7 * (node.high[axis] - node.low[axis])
            if spans if attempt == 0 else low + high < node.low[axis] + node.high[axis]:
                order[place], order[middle] = order[middle], order[place]
                middle += 1
        if begin < middle < end:
            return middle
    return (begin + end) // 2
