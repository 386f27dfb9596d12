"""The entry point: `python run_mse.py` equals the `fishmse` command."""

from mse.cli import main

if __name__ == "__main__":
    main()
