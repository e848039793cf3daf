"""A three-vector for kernels, so that their formulas read as they do on paper.

It lives in registers and never allocates. The Python definitions say what each operation means; the second half
of the file teaches numba the same ones as single instructions, which compile far faster than functions would.
"""

import math
import operator
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from numba import extending, types
from numba.core import cgutils

from mustard.jit.kernel import subkernel


@dataclass(frozen=True)
class Vector:
    x: float
    y: float
    z: float

    def __add__(self, other: "Vector") -> "Vector":
        return Vector(self.x + other.x, self.y + other.y, self.z + other.z)

    def __sub__(self, other: "Vector") -> "Vector":
        return Vector(self.x - other.x, self.y - other.y, self.z - other.z)

    def __neg__(self) -> "Vector":
        return Vector(-self.x, -self.y, -self.z)

    def __rmul__(self, scale: Any) -> "Vector":
        return Vector(scale * self.x, scale * self.y, scale * self.z)


Phasor = Vector
"""A vector whose components are complex: an electric field."""


def dot(a: Vector, b: Vector) -> float:
    """The sum of the products of the components, with no conjugate."""
    return a.x * b.x + a.y * b.y + a.z * b.z


def vector(stored: Any) -> Vector:
    """The vector held in an array of three numbers."""
    return Vector(stored[0], stored[1], stored[2])


@subkernel
def store(array: Any, value: Vector) -> None:
    array[0], array[1], array[2] = value.x, value.y, value.z


@subkernel
def cross(a: Vector, b: Vector) -> Vector:
    return Vector(a.y * b.z - a.z * b.y, a.z * b.x - a.x * b.z, a.x * b.y - a.y * b.x)


@subkernel
def norm(a: Vector) -> float:
    return math.sqrt(dot(a, a))


@subkernel
def unit(a: Vector) -> Vector:
    return (1.0 / math.sqrt(dot(a, a))) * a


@subkernel
def mirrored(direction: Vector, normal: Vector) -> Vector:
    return direction - 2.0 * dot(direction, normal) * normal


class _VectorType(types.Type):  # type: ignore[misc]
    def __init__(self, component: Any) -> None:
        self.component = component
        super().__init__(f"Vector({component})")


@extending.register_model(_VectorType)
class _VectorModel(extending.models.StructModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: _VectorType) -> None:
        super().__init__(manager, kind, [(axis, kind.component) for axis in "xyz"])


def _teach(function: Any, operands: tuple[Any, ...], formula: Callable[..., Any]) -> None:
    """Make `function` available in kernels. `formula` builds its result, a number or three, from its operands."""

    def component_of(kinds: tuple[Any, ...]) -> Any:
        parts = (getattr(kind, "component", getattr(kind, "dtype", kind)) for kind in kinds)
        return types.complex128 if types.complex128 in parts else types.float64

    def result_of(*kinds: Any) -> Any:
        if len(kinds) != len(operands) or not all(map(isinstance, kinds, operands)):
            return None
        return component_of(kinds) if function is dot else _VectorType(component_of(kinds))

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        component = component_of(signature.args)

        def apply(operation: Any, *numbers: Any) -> Any:
            real = [number for number in numbers if number.type == context.get_value_type(types.float64)]
            if operation is operator.mul and len(real) == 1:  # half the work of a product of two complex numbers
                (other,) = (number for number in numbers if number is not real[0])
                parts = (builder.fmul(real[0], builder.extract_value(other, part)) for part in range(2))
                return cgutils.make_anonymous_struct(builder, list(parts))
            kind = types.float64 if len(real) == len(numbers) else types.complex128
            return context.get_function(operation, kind(*[kind] * len(numbers)))(builder, numbers)

        def unpack(kind: Any, value: Any) -> Any:
            if isinstance(kind, _VectorType):
                return [unpack(kind.component, builder.extract_value(value, axis)) for axis in range(3)]
            if isinstance(kind, types.Array):
                data = context.make_array(kind)(context, builder, value).data
                return [builder.load(cgutils.gep_inbounds(builder, data, axis)) for axis in range(3)]
            stays_real = function in (operator.mul, dot) and kind != types.complex128
            return context.cast(builder, value, kind, types.float64 if stays_real else component)

        result = formula(apply, *map(unpack, signature.args, values))
        return result if function is dot else cgutils.make_anonymous_struct(builder, result)

    # numba reads the number of operands from the signature of the function that gives the type.
    typers = (lambda a: result_of(a), lambda a, b: result_of(a, b), lambda a, b, c: result_of(a, b, c))
    extending.type_callable(function)(lambda context: typers[len(operands) - 1])
    extending.lower_builtin(function, *operands)(lower)


def _sum_of_products(apply: Any, a: Any, b: Any) -> Any:
    x, y, z = (apply(operator.mul, *pair) for pair in zip(a, b, strict=True))
    return apply(operator.add, apply(operator.add, x, y), z)


def _by_component(operation: Any) -> Callable[..., Any]:
    return lambda apply, *vectors: [apply(operation, *parts) for parts in zip(*vectors, strict=True)]


for _axis in "xyz":
    extending.make_attribute_wrapper(_VectorType, _axis, _axis)
_teach(Vector, (types.Number,) * 3, lambda apply, *components: components)
_teach(vector, (types.Array,), lambda apply, components: components)
_teach(dot, (_VectorType, _VectorType), _sum_of_products)
_teach(operator.add, (_VectorType, _VectorType), _by_component(operator.add))
_teach(operator.sub, (_VectorType, _VectorType), _by_component(operator.sub))
_teach(operator.neg, (_VectorType,), _by_component(operator.neg))
_teach(operator.mul, (types.Number, _VectorType), lambda apply, k, a: [apply(operator.mul, k, part) for part in a])
