"""Read binary arrays, images and video in pieces, so that they need not fit in memory.

A *box* is a tuple with one slice for each axis. A *container* is a file of named arrays. A *stack*
is an opened recording, with time as its first axis.
"""
