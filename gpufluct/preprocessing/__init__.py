"""Turn any input, whether files or arrays, into labelled and checked series.

`read` is the public reader of files. `inputs.gather` accepts what it returns, and any array or
container too, and gives the `Inputs` on which every analysis works. `provenance` checks the
samples, and writes what is known about them into a result.
"""
