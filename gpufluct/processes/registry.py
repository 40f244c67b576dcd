"""The table of processes, which turns a specification such as ``"fgn(0.7)"`` into a process.

The package's ``__init__.py`` fills the table. It is created here, without importing any built-in
process, because `Contaminated` is an entry of the table and also looks up the process it wraps.
"""

from gpufluct.processes.base import Process
from gpufluct.processes.own import process
from gpufluct.specs import Registry

PROCESSES: Registry[Process] = Registry("process", [], bases=Process, wrap=process)
