"""Fits the potentials of the absorbing zones, and compares them with the tables in src/pc/graph/zone.c. Needs NumPy and SciPy.

A plane wave at the angle theta obeys u'' + k^2 (cos^2 theta + V) u = 0 across a zone. V is zero at the cut and linear between equally spaced knots.
A closed zone ends in u = 0, and an open one in u' = k onward u. The fit makes the mean square of the reflection coefficient least.
It starts from the table, and keeps V small, since a coarse mesh cannot resolve a large one. A deep zone may not amplify anywhere: Im V >= 0.

The deep fits come close to the tables. The thin ones reflect less than theirs in this model, which knows nothing of a mesh.
Try a new row on meshes before it replaces an old one.
"""
import argparse
import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import least_squares

SOURCE = Path(__file__).resolve().parent.parent / "src/pc/graph/zone.c"
STEPS = 48  # slices of constant V across a zone
ANGLES = 120
PENALTY = 0.003  # on the mean square of V
DEEP = 1.5  # wavelengths


@dataclass(frozen=True)
class Profile:
    """The depth is in wavelengths, and the time convention is exp(-i omega t)."""
    kind: str
    depth: float
    knots: tuple[complex, ...]
    onward: complex

    def __str__(self) -> str:
        knots = ", ".join(in_c(value) for value in self.knots)
        return f'{{"{self.kind}", {self.depth:g}, {len(self.knots)}, {{{knots}}}, {in_c(self.onward) if self.onward else 0}}}'


def in_c(value: complex) -> str:
    return f"{value.real:.3f} {'-' if value.imag < 0 else '+'} {abs(value.imag):.3f} * i"


def from_c(text: str) -> complex:
    return complex(text.replace(" * i", "j").replace(" ", ""))


def tables() -> list[Profile]:
    rows = re.findall(r'\{"(open|closed)", ([\d.]+), \d, \{(.*?)\}, (.*?)\}', SOURCE.read_text())
    return [Profile(kind, float(depth), tuple(map(from_c, knots.split(","))), from_c(onward)) for kind, depth, knots, onward in rows]


def reflection(profile: Profile, widest: float) -> "NDArray[np.complex128]":
    """For equally spaced angles up to `widest` degrees. Carries u and u' / k from the far end of the zone back to the cut."""
    normal = np.cos(np.radians((np.arange(ANGLES) + 0.5) * widest / ANGLES))
    potential = np.interp((np.arange(STEPS) + 0.5) / STEPS, np.linspace(0, 1, len(profile.knots) + 1), (0, *profile.knots))
    u, slope = (1, profile.onward) if profile.kind == "open" else (0, 1)
    for value in potential[::-1]:
        q = np.sqrt(normal**2 + value)
        phase = 2 * np.pi * profile.depth / STEPS * q
        u, slope = u * np.cos(phase) - slope * np.sin(phase) / q, u * q * np.sin(phase) + slope * np.cos(phase)
    return np.asarray((1j * normal * u - slope) / (1j * normal * u + slope), complex)


def typical(profile: Profile, widest: float) -> float:
    return float(np.sqrt(np.mean(np.abs(reflection(profile, widest))**2)))


def fit(start: Profile, widest: float) -> Profile:
    count = len(start.knots)

    def unpack(x: "NDArray[np.float64]") -> Profile:
        values = [complex(value) for value in x.view(complex)]
        return replace(start, knots=tuple(values[:count]), onward=values[count] if start.kind == "open" else 0)

    def residuals(x: "NDArray[np.float64]") -> "NDArray[np.float64]":
        reflected = reflection(unpack(x.copy()), widest).view(float) / np.sqrt(ANGLES)
        return np.asarray(np.concatenate([reflected, np.sqrt(PENALTY / count) * x[:2 * count]]), float)

    first = np.array(start.knots + (start.onward,) * (start.kind == "open"), complex).view(float)
    least = np.where((np.arange(first.size) % 2 == 1) & (start.depth >= DEEP), 0, -np.inf)
    return unpack(least_squares(residuals, np.maximum(first, least + 1e-3), bounds=(least, np.inf), max_nfev=60).x)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--widest", type=float, default=90, help="the largest angle from the normal, in degrees")
    arguments = parser.parse_args()
    for table in tables():
        fitted = fit(table, arguments.widest)
        print(f"table:  reflects {typical(table, arguments.widest):.4f}  {table}\nfitted: reflects {typical(fitted, arguments.widest):.4f}  {fitted}")


if __name__ == "__main__":
    main()
