"""``cfa serve``: an HTTP service over the same API that the command line uses.

``server`` starts it. A request passes ``access``, reaches a route in ``app``, and is done by ``operations``.
A sweep waits in ``queue``, until ``dispatcher`` starts a ``runner`` process for it.
"""
