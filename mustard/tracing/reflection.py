"""Paths by one reflection or two from flat faces: the method of images (Byun et al. section 4.2)."""

from mustard.jit.kernel import subkernel
from mustard.tracing.blockage import is_blocked, lies_in
from mustard.tracing.faces import contains, distance_to_plane
from mustard.tracing.path_table import Found, add_point, new_path
from mustard.tracing.records import FAR_M, NONE, Law, Mechanism, Scene, Table
from mustard.tracing.vectors import Vector, dot, mirrored, store, vector


@subkernel
def find_reflections(scene: Scene, mirrors: Table, observer: Vector, sky: Vector, found: Found) -> None:
    """Add the paths from the direction `sky`."""
    for index in range(len(mirrors)):
        mirror = mirrors[index]
        if dot(vector(mirror.towards), sky) < mirror.least_cos:
            continue
        first, image = scene.faces[mirror.first], vector(mirror.image)
        unfolded_m = distance_to_plane(first, image, sky)
        point = image + unfolded_m * sky
        if not (unfolded_m > 0.0 and contains(first, scene.sides, point)):
            continue
        onward = -mirrored(sky, vector(first.normal))
        last, last_point = mirror.first, point
        if mirror.second != NONE:
            last, second = mirror.second, scene.faces[mirror.second]
            leg_m = distance_to_plane(second, point, onward)
            last_point = point + leg_m * onward
            if not (0.0 < leg_m < unfolded_m and contains(second, scene.sides, last_point)):
                continue
            if lies_in(first, second, point) or is_blocked(scene, point, onward, leg_m, mirror.first, last):
                continue
        if is_blocked(scene, last_point, observer - last_point, 1.0, last, NONE):
            continue
        if is_blocked(scene, point, sky, FAR_M, mirror.first, NONE):
            continue
        path = new_path(found, Mechanism.REFLECTION.value, Law.MIRROR.value)
        add_point(path, point, first.body)
        store(path.normal, vector(first.normal))
        path.surface = first.surface
        if mirror.second != NONE:
            path.mechanism, path.after = Mechanism.DOUBLE_REFLECTION.value, last
            add_point(path, last_point, scene.faces[last].body)
