"""A magnetic dipole over a conducting half-space in SimPEG, with pstdd as its solver. Prints the data, and checks their adjoint."""
import discretize
import numpy as np
from pstdd.pymatsolver import Pstdd
from simpeg import maps
from simpeg.electromagnetics import frequency_domain as fdem


def main() -> None:
    widths = [(20.0, 7, -1.5), (20.0, 12), (20.0, 7, 1.5)]
    mesh = discretize.TensorMesh([widths] * 3, "CCC")
    conductivity = np.where(mesh.cell_centers[:, 2] < 0, 0.1, 1e-6)
    receivers = [fdem.receivers.PointMagneticFluxDensitySecondary(np.array([[x, 0.0, 20] for x in (40, 60, 80)]), "z", part) for part in ("real", "imag")]
    survey = fdem.Survey([fdem.sources.MagDipole(receivers, 1000.0, np.array([x, 0.0, 20])) for x in (-40, -20, 0)])
    simulation = fdem.Simulation3DElectricField(mesh, survey=survey, sigmaMap=maps.ExpMap(mesh), solver=Pstdd, solver_opts={"workers": -1})
    model, random = np.log(conductivity), np.random.default_rng(0)
    fields = simulation.fields(model)
    print("the first source's data (T):", simulation.dpred(model, f=fields)[:6])
    v, w = random.normal(size=mesh.n_cells), random.normal(size=survey.nD)
    forward, backward = w @ simulation.Jvec(model, v, f=fields), v @ simulation.Jtvec(model, w, f=fields)
    print(f"w . J v and v . J^T w differ by {abs(forward / backward - 1):.1e}")


if __name__ == "__main__":
    main()
