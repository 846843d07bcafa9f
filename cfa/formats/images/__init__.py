"""Reading image files with all their bits and bands: a module for each format, and the rules that they share.

Start at ``reader.py``. It picks a format's module, which describes the file as a ``Contents``.

Every format follows one rule: use what a file says about itself. Where it is silent and one interpretation is
clearly likelier, take that, and tell the user once. Otherwise refuse the file, and name the flag that settles
the matter. EXIF orientation is ignored.
"""
