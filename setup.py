"""Finds the packages, and installs conf/ as mse/conf so that no top-level `conf` is claimed."""

from setuptools import find_namespace_packages, setup

code = find_namespace_packages(include=["mse", "mse.*", "hcr", "operating_models", "operating_models.*"])
conf = [f"mse.{name}" for name in find_namespace_packages(include=["conf", "conf.*"])]
setup(packages=[name for name in code + conf if "__pycache__" not in name], package_dir={"mse.conf": "conf"})
