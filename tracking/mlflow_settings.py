"""Our defaults for MLflow's settings, and how they are applied without changing those of a user's program.

MLflow takes its settings from environment variables, and has none for a single client. It reads them at
two different times:

- When it is imported, it sets its loggers' levels and decides whether to start its telemetry client.
- At each call, it reads the timeout, the retries, what to print, and whether to record telemetry.

So ``os.environ`` has our defaults only while we import MLflow. For a call, we replace the value that MLflow
falls back on when a variable is unset. A variable that the user has set then wins by itself. It also spares
us changing the environment at every call, which is not safe while another thread starts a process.
"""

import logging
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

_DEFAULTS: dict[str, bool | int | str] = {
    "MLFLOW_DISABLE_TELEMETRY": True,
    "MLFLOW_MODEL_CATALOG_URI": "",
    "MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT": True,
    "MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR": False,
    "MLFLOW_LOGGING_LEVEL": "CRITICAL",
    # MLflow's own settings wait four minutes for a server that is down.
    "MLFLOW_HTTP_REQUEST_MAX_RETRIES": 1,
    "MLFLOW_HTTP_REQUEST_BACKOFF_FACTOR": 1,
    "MLFLOW_HTTP_REQUEST_TIMEOUT": 20,
    "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": False,
}
# The loggers that MLFLOW_LOGGING_LEVEL governs, and the levels that MLflow gives them when it is unset.
_USUAL_LOG_LEVELS = {"mlflow": logging.INFO, "alembic": logging.WARNING, "huey": logging.WARNING}
# A process can inherit this variable. MLflow removes it when it is imported with telemetry off.
_TELEMETRY_SESSION = "_MLFLOW_TELEMETRY_SESSION_ID"


def missing_variables() -> dict[str, str]:
    """Return our defaults as environment variables, leaving out those that the user has set."""
    variables = {}
    for name, value in _DEFAULTS.items():
        if name not in os.environ:
            variables[name] = str(value).lower() if isinstance(value, bool) else str(value)
    return variables


class _SharedDefaults:
    """Our defaults, shared by all threads. The first call to begin applies them, and the last undoes them.

    They cannot belong to one thread, because MLflow downloads artifacts on threads of its own.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._calls_under_way = 0
        self._undo = ExitStack()

    def begin_call(self) -> None:
        with self._lock:
            if self._calls_under_way == 0:
                _import_mlflow_quietly()
                self._undo.enter_context(_replaced_fallbacks())
                self._undo.enter_context(_silenced_loggers())
            self._calls_under_way += 1

    def end_call(self) -> None:
        with self._lock:
            self._calls_under_way -= 1
            if self._calls_under_way == 0:
                self._undo.close()


_shared_defaults = _SharedDefaults()


@contextmanager
def using_our_defaults() -> Iterator[None]:
    """Import MLflow if need be, and give it our defaults until the block ends.

    Blocks may be nested, and may overlap on any number of threads. While one is open, the defaults also
    reach any MLflow call that the user's program makes on another thread.
    """
    _shared_defaults.begin_call()
    try:
        yield
    finally:
        _shared_defaults.end_call()


def _import_mlflow_quietly() -> None:
    """Import MLflow with no telemetry and no messages. Leave its loggers as a plain import would."""
    if "mlflow" in sys.modules:
        return
    added_variables = missing_variables()
    telemetry_session = os.environ.get(_TELEMETRY_SESSION)
    try:
        os.environ.update(added_variables)
        import mlflow
    finally:
        for name, value in added_variables.items():
            if os.environ.get(name) == value:  # Otherwise the user has set it meanwhile.
                del os.environ[name]
        if telemetry_session is not None:
            os.environ.setdefault(_TELEMETRY_SESSION, telemetry_session)

    has_configured_loggers = mlflow.environment_variables.MLFLOW_CONFIGURE_LOGGING.get()
    if has_configured_loggers and "MLFLOW_LOGGING_LEVEL" in added_variables:
        for name, level in _USUAL_LOG_LEVELS.items():
            logging.getLogger(name).setLevel(level)


@contextmanager
def _replaced_fallbacks() -> Iterator[None]:
    """Make our defaults the values that MLflow uses for variables that are unset."""
    from mlflow import environment_variables

    # A later MLflow may drop a variable.
    names = [name for name in _DEFAULTS if hasattr(environment_variables, name)]
    variables = [getattr(environment_variables, name) for name in names]
    original_fallbacks = [variable.default for variable in variables]
    try:
        for variable in variables:
            variable.default = _DEFAULTS[variable.name]
        yield
    finally:
        for variable, fallback in zip(variables, original_fallbacks, strict=True):
            variable.default = fallback


@contextmanager
def _silenced_loggers() -> Iterator[None]:
    """Silence MLflow's loggers, except those whose level the user has chosen."""
    silenced = []
    if "MLFLOW_LOGGING_LEVEL" not in os.environ:
        for name, usual_level in _USUAL_LOG_LEVELS.items():
            logger = logging.getLogger(name)
            if logger.level == usual_level:
                logger.setLevel(logging.CRITICAL)
                silenced.append(logger)
    try:
        yield
    finally:
        for logger in silenced:
            if logger.level == logging.CRITICAL:  # Otherwise the user has set it meanwhile.
                logger.setLevel(_USUAL_LOG_LEVELS[logger.name])
