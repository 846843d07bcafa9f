"""Reading image files with all their bits and bands: a module for each format, and the rules that they share.

Use what a file says about itself. Where it is silent and one reading is clearly likelier, take it and say
so once. Otherwise refuse, and name the flag that settles it. EXIF orientation is ignored.
"""
