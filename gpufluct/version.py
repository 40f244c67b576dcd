"""The version of gpufluct, which result files record and the package's metadata reads."""

__version__ = "0.4.0"
