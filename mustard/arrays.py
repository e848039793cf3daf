"""Array type names, and grouping of table rows by a label column."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Labels = NDArray[np.str_]
"""Three-character names, dtype `U3`: satellites (`G05`) or signals (`G1C`)."""

_FEW_ROWS = 65_536
"""Below this, sorting the rows is quicker than counting them into a table of all keys."""


def label_keys(labels: Labels) -> Ints:
    """A 21-bit integer for each label that sorts as the labels do, and far faster."""
    letters = np.ascontiguousarray(labels, dtype="U3").view(np.int32).reshape(-1, 3)
    return (letters[:, 0] << 14 | letters[:, 1] << 7 | letters[:, 2]).astype(np.int64)


def factorise(labels: Labels) -> tuple[list[str], Ints]:
    """The distinct labels in sorted order, and each row's place among them."""
    keys = label_keys(labels)
    if len(keys) < _FEW_ROWS:
        distinct, place = np.unique(keys, return_inverse=True)
    else:
        distinct = np.flatnonzero(np.bincount(keys))
        lookup = np.zeros(distinct[-1] + 1, np.int64)
        lookup[distinct] = np.arange(len(distinct))
        place = lookup[keys]
    return [bytes((key >> 14, key >> 7 & 127, key & 127)).decode().rstrip("\0") for key in distinct.tolist()], place


def groups(labels: Labels) -> Iterator[tuple[str, Ints]]:
    """Each distinct label, in sorted order, with the ascending indices of its rows."""
    names, place = factorise(labels)
    order = np.argsort(place.astype(np.uint16), kind="stable")
    ends = np.cumsum(np.bincount(place, minlength=len(names)))
    return zip(names, np.split(order, ends[:-1]), strict=False)


def runs(first: Ints, chosen: Ints) -> tuple[Ints, Ints]:
    """Pick runs out of a ragged array whose run i is `first[i]:first[i + 1]`: the new `first`, and the elements."""
    lengths = first[chosen + 1] - first[chosen]
    new_first = np.concatenate(([0], np.cumsum(lengths)))
    return new_first, np.arange(new_first[-1]) + np.repeat(first[chosen] - new_first[:-1], lengths)


def medians_by(group: Ints, values: Floats, count: int) -> Floats:
    """The median of each of `count` groups; NaN for an empty one. The values must be finite."""
    by_value = np.argsort(values)
    ordered = np.append(values[by_value[np.argsort(group[by_value], kind="stable")]], np.nan)
    sizes = np.bincount(group, minlength=count)
    first = np.cumsum(sizes) - sizes
    return np.where(sizes > 0, (ordered[first + (sizes - 1) // 2] + ordered[first + sizes // 2]) / 2, np.nan)


def sums_by(group: Ints, values: Complexes, count: int) -> Complexes:
    return np.bincount(group, values.real, count) + 1j * np.bincount(group, values.imag, count)
