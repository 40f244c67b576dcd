"""Studies and maps: long computations that are split into parts, so they can resume or be shared.

Each public function has its own file in this folder. `base` defines a job, `store` keeps its
finished parts on disk, and `runner` computes and merges them.
"""
