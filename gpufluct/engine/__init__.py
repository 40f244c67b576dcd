"""Run any kernel over any batch of series, on CPUs or GPUs and in bounded memory.

The modules share these terms:

- A *batch* is a set of series that are stored with the same number of samples (`batches`).
- A *call* is the part of a batch that one device receives at once (`run`).
- A *tile* is a (time, series) array. A call is cut into tiles that suit the device (`tiling`).
- A *kernel* is a JAX function of one tile. It is compiled once for each shape (`compiler`).
- A *plan* holds the indices and weights that a kernel needs. It is made once in NumPy and passed
  as data, so that other values do not need another compilation.
"""
