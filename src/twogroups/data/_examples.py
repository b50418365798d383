"""The bundled data sets."""

from dataclasses import replace
from importlib.resources import as_file, files

from twogroups.data._read import read
from twogroups.data._statistics import Statistics
from twogroups.messages import InputError, quoted


def example(name: str) -> Statistics:
    """Load a real study that comes with the package.

    Parameters
    ----------
    name : {"yeast", "leukemia", "hyper"}
        ``"yeast"``: RNA-seq counts of 6 Snf2 mutant against 6 wild-type cultures (Gierliński et al. 2015),
        through `Statistics.from_samples`.
        ``"leukemia"``: expression of 12,625 probes in 37 BCR/ABL against 42 NEG patients with B-cell
        leukaemia (Chiaretti et al. 2004). ``"hyper"``: blood pressure against 174 linked markers in 250
        backcross mice (Sugiyama et al. 2001). CREDITS.md, beside the files, has their sources and licences.
    """
    if not isinstance(name, str) or name not in ("yeast", "leukemia", "hyper"):
        raise InputError(
            f"There is no example {quoted(name)}. Choose 'yeast', 'leukemia' or 'hyper'. The cross for "
            "regress is twogroups.regression.example()."
        )
    if name == "yeast":
        folder = files("twogroups.data") / "examples"
        with as_file(folder / "yeast_counts.csv") as counts, as_file(folder / "yeast_samples.csv") as sheet:
            return replace(Statistics.from_samples(counts, "strain", samples=sheet), name=name)
    with as_file(files("twogroups.data") / f"{name}.csv") as path:
        return replace(read(path), name=name)
