"""`python -m benchmarks [subject ...]` prints the figures of the modules in cases/."""

import importlib
import os
import pkgutil
import sys

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def main() -> None:
    from benchmarks import cases

    subjects = [module.name for module in pkgutil.iter_modules(cases.__path__)]
    if unknown := set(sys.argv[1:]) - set(subjects):
        sys.exit(f"No benchmark is called {', '.join(unknown)}. Choose from: {', '.join(subjects)}.")
    print("Medians of CPU time unless stated, with the lowest and highest in brackets.")
    for subject in sys.argv[1:] or subjects:
        print(f"\n{subject}")
        for figure in importlib.import_module(f"benchmarks.cases.{subject}").measure():
            print(f"  {figure.work}: {figure.result}" + (f"  [goal: {figure.goal}]" if figure.goal else ""), flush=True)


main()
