"""The package's version, and those of the libraries that results depend on."""

__version__ = "0.4.0"
SCORING_LIBRARIES = ("gymnasium", "numpy", "scipy", "numba", "pulp", "highspy")


def library_versions(*libraries: str) -> dict[str, str]:
    """Return the installed version of this package and of each of `libraries`."""
    from importlib.metadata import version

    return {"ssmpsp-gym": __version__} | {library: version(library) for library in libraries}
