"""Molecules from PySCF, with their exact levels."""

import sandwich_cirq as sw


def molecule(folder, atoms, active=None, basis="sto-3g", state=None):
    """The problem, and PySCF's solver with the integrals that it takes."""
    from pyscf import ao2mo, fci, gto, mcscf, scf
    from pyscf.tools import fcidump

    mean_field = scf.RHF(gto.M(atom=atoms, basis=basis, symmetry=True, verbose=0)).run()
    orbitals, electrons = active or (mean_field.mol.nao, mean_field.mol.nelectron)
    space = mcscf.CASCI(mean_field, orbitals, electrons)
    (one, core), two = space.get_h1eff(), ao2mo.restore(1, space.get_h2eff(), orbitals)
    fcidump.from_integrals(str(folder / "FCIDUMP"), one, two, orbitals, electrons, core, tol=1e-10)

    def solve(**options):
        return fci.direct_spin1.kernel(one, two, orbitals, electrons, ecore=core, **options)

    return sw.load_problem(folder / "FCIDUMP", state=state), solve


def hydrogen_chain(count, spacing):
    return "; ".join(f"H 0 0 {spacing * i}" for i in range(count))
