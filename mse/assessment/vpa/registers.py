"""Run a kernel over replicates, one SIMD register of them at a time."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, Self

import numpy as np

from mse.numerics.jit import WIDTH
from mse.numerics.lanes import allocate
from operating_models.arrays import Flags, Floats


class ByReplicate:
    """A result whose every attribute is an array that starts with the replicate."""

    def put(self, rows: Flags, other: Self) -> None:
        """Take some replicates from another result, which has just those."""
        for name, values in vars(other).items():
            getattr(self, name)[rows] = values


def shapes_of(record: Any, groups: Mapping[str, tuple[int, ...]]) -> Any:
    """The named tuple `record`, holding shapes. A key of `groups` lists the fields that have one shape."""
    return record(**{name: shape for names, shape in groups.items() for name in names.split()})


def in_registers(
    kernel: Callable[..., None],
    settings: Any,
    shapes: Any,
    inputs: Mapping[str, Floats],
    outputs: Sequence[str],
    replicates: int,
) -> dict[str, Floats]:
    """Call `kernel(memory, cuts, settings)`, and return the outputs by replicate.

    `shapes` is the named tuple that the kernel cuts its memory into, holding each array's shape in one replicate.
    An input may lack the replicate axis. The kernel must write all else before it reads it.
    """
    cuts = np.cumsum([0, *(int(np.prod(shape)) for shape in shapes)])
    memory, shape_of = allocate(cuts[-1]), shapes._asdict()
    part = {name: memory[cuts[k] : cuts[k + 1]].T for k, name in enumerate(shapes._fields)}
    given = {
        name: np.broadcast_to(values, (replicates, *shape_of[name])).reshape(replicates, -1)
        for name, values in inputs.items()
    }
    found = {name: np.empty((replicates, part[name].shape[1])) for name in outputs}
    for first in range(0, replicates, WIDTH):
        count = min(WIDTH, replicates - first)
        for name, values in given.items():
            part[name][:count], part[name][count:] = values[first : first + count], values[first]
        kernel(memory, cuts, settings)
        for name, values in found.items():
            values[first : first + count] = part[name][:count]
    return {name: values.reshape(replicates, *shape_of[name]) for name, values in found.items()}
