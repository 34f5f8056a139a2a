"""Has the makefile build the plugin, and puts it into the Python package."""
import os
import re
import shutil
import subprocess
from pathlib import Path

from setuptools import Distribution, setup
from setuptools.command.build_py import build_py

ROOT = Path(__file__).resolve().parent
BUILD = "build/python"  # apart from what make leaves in build/lib


class BuildPlugin(build_py):  # type: ignore[misc]
    def run(self) -> None:
        super().run()
        subprocess.run(["make", "--silent", f"-j{os.cpu_count() or 1}", f"BUILD={BUILD}/plugin", "library"], cwd=ROOT, check=True)
        shutil.copy(ROOT / BUILD / "plugin/lib/libpstdd.so", Path(self.build_lib) / "pstdd")


class Compiled(Distribution):  # type: ignore[misc]
    def has_ext_modules(self) -> bool:
        return True


setup(version=".".join(re.findall(r"#define PSTDD_VERSION_\w+ +(\d+)", (ROOT / "include/pstdd.h").read_text())),
      cmdclass={"build_py": BuildPlugin}, distclass=Compiled, options={"build": {"build_base": BUILD}})
