"""`python -m benchmarks.validation` rewrites docs/validation.md. With section names it only prints those."""

import importlib
import os
import pkgutil
import sys
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
HEAD = """# Validation

`make validation` writes this page. It needs the reference results of the R packages in `../shared`, which
are not part of the repository."""


def main() -> None:
    from benchmarks import validation
    from benchmarks.harness import SHARED

    if not SHARED.is_dir():
        sys.exit(f"{SHARED} does not exist. Put the reference results there.")
    names = sys.argv[1:] or [each.name for each in pkgutil.iter_modules(validation.__path__) if each.name[0] != "_"]
    modules = sorted(
        (importlib.import_module(f"benchmarks.validation.{name}") for name in names), key=lambda m: m.ORDER
    )
    text = "\n\n".join(module.section().strip() for module in modules)
    if sys.argv[1:]:
        print(text)
    else:
        (Path(__file__).parents[2] / "docs" / "validation.md").write_text(f"{HEAD}\n\n{text}\n", encoding="utf-8")


main()
