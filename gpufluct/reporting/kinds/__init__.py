"""One module for each kind of result, which defines its ``KIND``. See `gpufluct.reporting.kind`."""
