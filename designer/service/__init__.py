"""``cfa serve``: an HTTP shell over the API that the command line uses."""
