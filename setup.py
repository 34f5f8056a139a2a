"""Has the makefile build the plugin for the Python package. A wheel also carries what `make install` does, for the prefix of its environment."""
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

BUILD = Path("build/python")  # apart from what make leaves in build/lib
STAGE = BUILD / "prefix"
SUFFIX = ".dylib" if sys.platform == "darwin" else ".so"
VERSION = ".".join(re.findall(r"#define PSTDD_VERSION_\w+ +(\d+)", Path("include/pstdd.h").read_text()))


def stage() -> list[tuple[str, list[str]]]:
    """A wheel has no links, and does not know where it will be unpacked."""
    shutil.rmtree(STAGE, ignore_errors=True)
    subprocess.run(["make", "--silent", f"-j{os.cpu_count() or 1}", f"BUILD={BUILD}/plugin", f"DESTDIR={STAGE}", "prefix=", "install"], check=True)
    flags = STAGE / "lib/pkgconfig/pstdd.pc"
    flags.write_text(flags.read_text().replace("prefix=\nlibdir=", "prefix=${pcfiledir}/../..\nlibdir=${prefix}"))
    files = [path for path in STAGE.rglob("*") if path.is_file() and VERSION not in path.name and path.suffix != ".a"]
    return [(str(path.parent.relative_to(STAGE)), [str(path)]) for path in files]


class BuildPlugin(build_ext):  # type: ignore[misc]
    def get_ext_filename(self, name: str) -> str:
        return os.path.join(*name.split(".")) + SUFFIX

    def build_extension(self, extension: Extension) -> None:
        self.distribution.data_files = stage()
        target = Path(self.get_ext_fullpath(extension.name))
        target.parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(STAGE / "lib" / target.name, target)


setup(version=VERSION, ext_modules=[Extension("pstdd.libpstdd", [])], cmdclass={"build_ext": BuildPlugin}, options={"build": {"build_base": str(BUILD)}})
