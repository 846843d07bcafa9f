"""From a spec's lamps and curve files to the light, the dyes and the signals on the scenes' bands."""
