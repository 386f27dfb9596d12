"""The command: Hydra, overrides, help, launchers and output folders."""
