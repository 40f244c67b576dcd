"""Array operations, loops and plans from which every kernel is built."""
