"""Start JAX, and explain in one line why it cannot use a GPU that the machine has."""

import contextlib
import logging
import os
from collections.abc import Iterator

import jax

from gpufluct import messages
from gpufluct.engine import nvidia
from gpufluct.engine.threads import once

_DEVICE_VARIABLES = "CUDA_VISIBLE_DEVICES", "JAX_PLATFORMS"
_CHOOSE_CPU = "use `device='cpu'` or set JAX_PLATFORMS=cpu"


class BackendError(ValueError, RuntimeError):
    """The error raised when JAX cannot start.

    It is a RuntimeError like JAX's error, and a ValueError so that commands print it as one line.
    """


@once()
def start() -> str | None:
    """Start JAX, and return the reason why a GPU that seems to be present is not used.

    Returns None if a GPU is used, if there is no sign of one, or if the user chose the CPU.
    """
    with _captured_log() as logged:
        try:
            platform = jax.default_backend()
        except (AssertionError, RuntimeError) as error:
            # JAX raises a bare AssertionError if JAX_PLATFORMS matches no device.
            cause = nvidia.diagnose() or (logged[0] if logged else _first_line(error))
            raise BackendError(
                f"JAX cannot start{describe_variables()}: {cause or 'it finds no such device'}. "
                f"To run on the CPU, {_CHOOSE_CPU}"
            ) from None
    platform_is_chosen = bool(jax.config.values["jax_platforms"])
    gpus_are_hidden = os.environ.get("CUDA_VISIBLE_DEVICES") == ""
    if platform != "cpu" or platform_is_chosen or gpus_are_hidden:
        return None
    reason = nvidia.diagnose() or (logged[0] if logged else None)
    if reason is None and nvidia.cards():
        reason = f"JAX does not see the {nvidia.cards()[0].name}"
    return reason


@once()
def start_and_warn() -> None:
    """Start JAX, and warn once if it falls back to the CPU on a machine with a GPU."""
    if reason := start():
        messages.warn(f"running on the CPU, since {reason}. To silence this, {_CHOOSE_CPU}")


def describe_variables() -> str:
    """Return a phrase such as ``" with JAX_PLATFORMS='cuda'"``, for use within a message.

    It lists the environment variables that restrict JAX's devices, and is empty if none is set.
    """
    variables = [f"{name}={os.environ[name]!r}" for name in _DEVICE_VARIABLES if name in os.environ]
    return f" with {' and '.join(variables)}" if variables else ""


@contextlib.contextmanager
def _captured_log() -> Iterator[list[str]]:
    """Hold back the warnings that JAX logs as it starts, and collect the first line of each."""
    lines: list[str] = []

    def capture(record: logging.LogRecord) -> bool:
        if record.levelno < logging.WARNING or os.environ.get("GPUFLUCT_DEBUG"):
            return True
        error = record.exc_info[1] if record.exc_info else None
        lines.append(f"JAX says: {_first_line(error or record.getMessage())}")
        return False

    logger = logging.getLogger("jax._src.xla_bridge")
    logger.addFilter(capture)
    try:
        yield lines
    finally:
        logger.removeFilter(capture)


def _first_line(message: object) -> str:
    return str(message).strip().partition("\n")[0].rstrip(".")
