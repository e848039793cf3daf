"""Where objects are in scene axes when they do not simply ride on the platform."""

from collections import defaultdict

import numpy as np

from mustard import frames
from mustard.arrays import Floats
from mustard.errors import InputError, Remarks
from mustard.motion.hinges import Drive
from mustard.motion.poses import MOMENT_S, Poses
from mustard.motion.rotations import turned
from mustard.scenario.model import Scenario
from mustard.scenario.platform import Hinge

_UNMOVED = np.eye(3, 4)
# Earth-fixed coordinates are good to a nanometre, and geodetic heights to a little less.
_NO_MOVE = 1e-7


def _placement(rotation: Floats, translation_m: Floats) -> Floats:
    return np.concatenate([rotation, translation_m[..., None]], axis=-1)


class Placer:
    """Places the ground, which stays level; objects fixed to the site; and hinged parts."""

    def __init__(self, scenario: Scenario, site_ecef_m: Floats | None, remarks: Remarks) -> None:
        self._count = len(scenario.objects)
        self._antenna_m = np.array(scenario.antenna.position_m)
        self._site_ecef_m = site_ecef_m
        if site_ecef_m is not None:
            lat_deg, lon_deg, self._site_height_m = frames.geodetic_from_ecef(site_ecef_m)
            self._ecef_from_site = frames.ecef_from_local(lat_deg, lon_deg)
        self._groups: dict[tuple[bool, bool, Hinge | None], list[int]] = defaultdict(list)
        for index, body in enumerate(scenario.objects):
            is_ground, on_site = body.shape == "ground", body.fixed_to == "site"
            if body.shape == "mesh" and (doubt := body.doubt_of_scale()):
                remarks.add(doubt, body.file)
            if is_ground and body.hinge:
                raise InputError(f"'{scenario.object_names[index]}' is a ground, which stays level; it takes no hinge")
            if is_ground or on_site or body.hinge:
                self._groups[is_ground, on_site, body.hinge].append(index)
        self.drives = {hinge: Drive(hinge, remarks) for _, _, hinge in self._groups if hinge}

    def placements(self, poses: Poses, at_rest: bool = False) -> Floats | None:
        """`scene_from_object` (k, objects, 3, 4), or None if all are as written. At rest, hinges do not turn."""
        placed = None
        for (is_ground, on_site, hinge), objects in self._groups.items():
            offset = on_site and not (at_rest and np.isnan(poses.position_ecef_m).all())
            if is_ground:
                placement = self._ground(poses, offset)
            elif on_site:
                placement = self._site(poses, offset)
            else:
                placement = np.broadcast_to(_UNMOVED, (len(poses), 3, 4))
            if hinge and not at_rest:
                ecef_from_mount = self._ecef_from_site if on_site else poses.ecef_from_scene
                turn = placement[..., :3] @ self.drives[hinge].mount_from_object(poses.times_s, ecef_from_mount)
                placement = _placement(turn[..., :3], turn[..., 3] + placement[..., 3])
            elif not (np.abs(placement - _UNMOVED) > _NO_MOVE).any() and not (offset and np.isnan(placement).any()):
                continue
            if placed is None:
                placed = np.tile(_UNMOVED, (len(poses), self._count, 1, 1))
            placed[:, objects] = placement[:, None]
        return placed

    def velocities(self, poses: Poses, placements: Floats | None, centre_m: Floats) -> Floats | None:
        """Matrices (k, objects, 3, 4) that take a point of an object, with a 1 appended, to its velocity.

        Both are in scene axes. The velocity is against the antenna's `centre_m`, as seen by one who does not turn
        with the platform. `placements` are those of these poses. None if nothing moves.
        """
        travels = bool(self._groups) and (np.abs(poses.velocity_ecef_m_s) > 0.0).any()
        if not (self.drives or travels or (np.abs(poses.turning_ecef_rad_s) > 0.0).any()):
            return None
        before = poses.a_moment_ago()
        unmoved = np.broadcast_to(_UNMOVED, (len(poses), self._count, 3, 4))
        now, then = (unmoved if placed is None else placed for placed in (placements, self.placements(before)))
        now_from_then = (poses.local_from_scene.swapaxes(1, 2) @ before.local_from_scene)[:, None]
        # From a point's place now to where it was: back to the object's own axes, and out through the earlier pose.
        rotation = now_from_then @ then[..., :3] @ now[..., :3].swapaxes(-1, -2)
        shift_m = turned(now_from_then, then[..., 3] - centre_m) + centre_m - turned(rotation, now[..., 3])
        return np.asarray((_UNMOVED - _placement(rotation, shift_m)) / MOMENT_S)

    def _origin_ecef_m(self, poses: Poses) -> Floats:
        return poses.position_ecef_m - turned(poses.ecef_from_scene, self._antenna_m)

    def _known_site_ecef_m(self) -> Floats:
        if self._site_ecef_m is None:
            raise InputError(
                "objects fixed to the site need platform.site, unless the position is fixed or a trajectory"
            )
        return self._site_ecef_m

    def _site(self, poses: Poses, offset: bool) -> Floats:
        if not offset:
            return _placement(poses.local_from_scene.swapaxes(1, 2), np.zeros((len(poses), 3)))
        scene_from_ecef = poses.ecef_from_scene.swapaxes(1, 2)
        translation_m = turned(scene_from_ecef, self._known_site_ecef_m() - self._origin_ecef_m(poses))
        return _placement(scene_from_ecef @ self._ecef_from_site, translation_m)

    def _ground(self, poses: Poses, offset: bool) -> Floats:
        """A plane is the same at any heading, so a level platform leaves it unturned."""
        up = poses.local_from_scene[:, 2]
        level = np.abs(up - (0.0, 0.0, 1.0)).max(axis=1) < 1e-12
        rotation = np.where(level[:, None, None], np.eye(3), poses.local_from_scene.swapaxes(1, 2))
        if not offset:
            return _placement(rotation, np.zeros_like(up))
        self._known_site_ecef_m()
        climb_m = frames.geodetic_from_ecef(self._origin_ecef_m(poses))[2] - self._site_height_m
        return _placement(rotation, -up * np.reshape(climb_m, (-1, 1)))
