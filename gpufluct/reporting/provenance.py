"""The notes on a result's input, for the command line."""

from gpufluct.results.provenance import notes as notes
