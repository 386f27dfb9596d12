"""Measurements that need kernels compiled afresh. `python -m benchmarks.probe NAME` prints one as JSON."""

import json
import re
import sys
import time
from typing import Any

import numpy as np
from llvmlite import ir


def compiled() -> dict[str, Any]:
    """The time to compile, and the floating-point instructions in the result. This reads x86 assembly."""
    began = time.process_time()
    from mse.assessment.sam import Sam
    from mse.numerics import laplace
    from operating_models.data.folder import BUNDLED, read_stock

    Sam().fit(read_stock(BUNDLED / "nea_haddock"))
    seconds = time.process_time() - began
    (assembly,) = laplace._run.dispatcher.inspect_asm().values()  # type: ignore[attr-defined]
    kinds = re.findall(r"^\s+v?(?:add|sub|mul|div|fn?m(?:add|sub)\d+)([ps])d\s", assembly, re.MULTILINE)
    return {"seconds": seconds, "vector": kinds.count("p"), "scalar": kinds.count("s")}


def operations() -> dict[str, Any]:
    """Additions, multiplications and divisions per lane in a yearly refit, counted as the kernels run."""
    count, word = np.zeros(1, np.int64), ir.IntType(64)

    def counting(instruction: Any) -> Any:
        def emit(builder: Any, a: Any, *others: Any, **options: Any) -> Any:
            if isinstance(a.type, ir.VectorType):
                place = builder.inttoptr(word(count.ctypes.data), word.as_pointer())
                builder.store(builder.add(builder.load(place), word(1)), place)
            return instruction(builder, a, *others, **options)

        return emit

    for name in ("fadd", "fsub", "fmul", "fdiv"):
        setattr(ir.IRBuilder, name, counting(getattr(ir.IRBuilder, name)))
    from benchmarks import cod
    from mse.numerics.jit import WIDTH

    totals = []
    for years in ("1", "6"):
        simulation = cod.simulation(cod.settings("cod_default") | {"years": years})
        count[0] = 0
        simulation.run(range(1, 129))
        totals.append(int(count[0]))
    return {"per_refit": (totals[1] - totals[0]) * WIDTH / (5 * 128)}


if __name__ == "__main__":
    print(json.dumps({"compiled": compiled, "operations": operations}[sys.argv[1]]()))
