"""Runs tutorials as they are written, against the pstdd that is installed, and holds their output to the page's.

Usage: tutorials.py [NAME...] [--keep FOLDER]    (the folder gets each one's files, and its output as output.txt)
"""
import argparse
import re
import subprocess
import tempfile
from pathlib import Path

PAGES = Path(__file__).resolve().parent.parent / "docs/tutorials"
NUMBER = r"(?:< *)?[-+]?\d+(?:[.:]\d*)*(?:e[-+]?\d+)?"
MARK = "=== next command"


def steps(page, folder):
    """Saves the page's Python under the name that it is next run by. Yields each command with the lines that it should print."""
    code = ""
    for language, block in re.findall(r"(?ms)^```(python|console)\n(.*?)^```", page):
        if language == "python":
            code += block + "\n"
            continue
        for step in re.split(r"(?m)^\$ ", block)[1:]:
            command, *shown = step.splitlines()
            if script := re.search(r"python3 (\w+\.py)", command):
                (folder / script[1]).write_text(code)
                code = ""
            yield command, shown


def shape(line):
    return " ".join(re.sub(NUMBER, "#", line).split())


def compare(command, shown, printed):
    """Times and last digits vary, and so does the number of like lines. The words may not, nor may a solve be much worse."""
    kinds = {shape(line) for line in printed.splitlines()}
    for line in shown:
        assert shape(line) in kinds, f"{command}\nshould print: {line}\nbut printed:\n{printed}"
    for pattern, factor in ((r"(\d+) iterations", 1.5), (rf"(?:residual|difference from SciPy) ({NUMBER})", 100), (r"(\d+\.?\d*) MB", 3)):
        if promised := [float(value) for value in re.findall(pattern, "\n".join(shown))]:
            assert max(map(float, re.findall(pattern, printed))) <= factor * max(promised), f"{command} did worse than on the page:\n{printed}"


def follow(name, folder):
    page = (PAGES / f"{name}.md").read_text()
    folder.mkdir(parents=True, exist_ok=True)
    commands = list(steps(page, folder))
    script = "".join(f"{command}\necho {MARK}\n" for command, _ in commands)
    result = subprocess.run(["timeout", "300", "bash", "-e", "-o", "pipefail", "-c", script], cwd=folder, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE,
                            stderr=subprocess.STDOUT, text=True)
    (folder / "output.txt").write_text(result.stdout)
    assert result.returncode == 0, result.stdout
    for (command, shown), printed in zip(commands, result.stdout.split(MARK)):
        compare(command, shown, printed)
    for picture in re.findall(r"\]\((\w+\.png)\)", page):
        assert (folder / picture).read_bytes().startswith(b"\x89PNG")
    print(f"ok {name}", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=sorted(page.stem for page in PAGES.glob("*.md")))
    parser.add_argument("--keep", type=Path)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        for tutorial in arguments.names:
            follow(tutorial, (arguments.keep or Path(scratch)) / tutorial)
