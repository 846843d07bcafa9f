"""From a spec to everything that a sweep will do, checked before any of it is done.

``sweeps.plan.make_plan`` is the way in. The folders, each of which uses only those after it, are:

``sweeps``
    The designs and baselines to run under each condition, and the manifest by which a sweep resumes.
``scenes``
    The training and test scenes, and their statistics.
``conditions``
    One point of a spec's axes, built into a sensor, error weights and limits.
``specs``
    The settings as a user writes them, validated.
``curves``
    Lamps, quantum efficiency, dyes and signals, read from files onto the scenes' bands.
"""
